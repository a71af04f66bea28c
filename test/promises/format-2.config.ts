// The project that built lake-format-2. It has what format 1 lacks, and never changes.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  artifact,
  asset,
  byKey,
  byTime,
  defineConfig,
  hourly,
  monthly,
  newestByKey,
  pipeline,
  previous,
  sql,
  unique,
} from 'ingot';

/** The lake was built with `double` first, so that its table has been replaced. Its branch `vat` has the rate 1.25. */
const { MONEY = 'decimal(9,2)', RATE = '1' } = process.env;

const sales = asset({
  key: 'till/bronze/sales',
  partitions: hourly('hour_id'),
  source: {
    chunks: async () =>
      ['2020-01-31T23', '2020-02-01T00'].map((id) => ({
        id,
        time: new Date(`${id}:00Z`),
        version: '1',
        parts: [id],
        data: id,
      })),
  },
  columns: {
    id: 'long',
    sold_at: 'timestamp',
    shop: 'string',
    price: 'decimal(9,2)',
    basket: 'map<string, struct<n: long>>',
  },
  version: 1,
  transform: (_, { chunk }) => sql`
    SELECT range AS id, ${`${chunk}:00:00Z`}::TIMESTAMPTZ AS sold_at, ['Oslo', 'a/b'][range % 2 + 1] AS shop,
      range + 0.25 AS price, MAP {'tea': {n: range}} AS basket
    FROM range(4)`,
});

const lines = asset({
  key: 'till/silver/lines',
  partitions: monthly('month_id'),
  inputs: { sales: byTime(sales, 'sold_at') },
  chunkBy: { sales: 'id' },
  columns: { id: 'long', sold_at: 'timestamp', shop: 'string', price: MONEY },
  descriptions: { price: 'Before tax.' },
  checks: [unique('id')],
  query: ({ sales }) => sql`SELECT id, sold_at, shop, price FROM ${sales}`,
});

// That release broke every tie this way, and had no option for it.
const shops = newestByKey({ key: 'till/silver/shops', from: lines, by: 'shop', time: 'sold_at', tieBreak: 'greatest' });

const balance = asset({
  key: 'till/gold/balance',
  partitions: [monthly('month_id'), byKey('name', { from: shops, column: 'shop' })],
  inputs: { lines, before: previous() },
  columns: { total: 'decimal(18,4)' },
  query: ({ lines, before }, { partition }) => sql`
    SELECT sum(price) * ${sql.raw(RATE)} + coalesce((SELECT total FROM ${before}), 0) AS total
    FROM ${lines} WHERE shop = ${partition.keys.name}`,
});

const note = artifact({
  key: 'till/gold/note',
  version: 1,
  transform: (_, { folder }) => writeFileSync(join(folder, 'note.txt'), 'Closed on Sundays.'),
});

export default defineConfig({ pipelines: [pipeline({ name: 'till', assets: [balance, note] })] });
