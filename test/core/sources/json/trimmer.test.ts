import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { asset, JsonTrimmer, sql } from '../../../../src/index.js';
import { filesIn, tempFolder, writeFile } from '../../../support/ingot.js';
import { createLake } from '../../../support/local-run.js';
import { python } from '../../../support/python.js';

const LAYOUT = {
  stamp: 'loaded_at',
  groupBy: 'kind',
  without: ['legacy'],
  fields: {
    id: { path: 'id', type: 'long', required: true, not: 0 },
    kind: { path: 'kind', type: 'string' },
    at: { path: 'at', type: 'timestamp' },
    is_paid: { path: 'payment.done', type: 'boolean' },
    has_note: { path: 'note', type: 'present' },
    tags: { path: 'tags[]', type: 'string' },
    skus: { path: 'lines[].sku', type: 'long' },
  },
} as const;
const COLUMNS = {
  ...{ loaded_at: 'timestamp', id: 'long', kind: 'string', at: 'timestamp', is_paid: 'boolean', has_note: 'boolean' },
  ...{ tags: 'string[]', skus: 'long[]' },
} as const;
const STAMP = new Date('2024-05-06T07:00:00Z');

const order = (id) => ({
  id,
  kind: [null, 'web', 'été', 'web', 'shop', 'web', `rare ${id % 91}`][Math.abs(id) % 7],
  at: new Date(1.7e12 + id * 1001).toISOString(),
  payment: id % 3 ? { done: id % 2 === 0, unwanted: [{}] } : null,
  note: id % 5 ? undefined : {},
  tags: [null, [], ['a', null, ''], [`tag ${id}`]][Math.abs(id) % 4],
  lines: [[{ sku: id }, {}], undefined][Math.abs(id) % 2],
});
const linesOf = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');
const range = (first, count) => Array.from({ length: count }, (_, index) => first + index);

/** An asset that adds each group of texts at one moment, and notes how many records each gave. */
function ordersFrom(t, groups, { columns = COLUMNS, query = (rows) => rows } = {}) {
  const folder = tempFolder(t);
  const counts = [];
  const orders = asset({
    key: 'shop/bronze/orders',
    columns,
    version: 1,
    async transform(_, context) {
      const trimmer = new JsonTrimmer(LAYOUT, context);
      for (const texts of groups) {
        const paths = texts.map((text, index) => {
          writeFile(join(folder, String(index)), text);
          return join(folder, String(index));
        });
        const taken = await Promise.all(paths.map((path) => trimmer.add(path, { stamp: STAMP })));
        counts.push(...taken.map((each) => each?.records));
      }
      return query(await trimmer.rows());
    },
  });
  return { orders, counts };
}

const READ_BACK = `
import deltalake, json, os, sys, pyarrow.parquet as pq
table = deltalake.DeltaTable(sys.argv[1])
rows = sorted(table.to_pyarrow_table(engine="datafusion").to_pylist(), key=lambda row: row["id"])
[path] = table.file_uris()
file = pq.ParquetFile(path)
groups = [(file.metadata.row_group(n), file.read_row_group(n)) for n in range(file.num_row_groups)]
def is_true(chunk, group):
    values = [value for value in group[chunk.path_in_schema].to_pylist() if value is not None]
    stats = chunk.statistics
    return stats.null_count == len(group) - len(values) and (not stats.has_min_max or (stats.min, stats.max) == (min(values), max(values)))
print(json.dumps({
  "rows": [{**row, "at": round(row["at"].timestamp() * 1000), "loaded_at": row["loaded_at"].timestamp() * 1000} for row in rows],
  "writer": file.metadata.created_by,
  "sameByArrow": sorted(file.read().to_pylist(), key=lambda row: row["id"]) == rows,
  "areStatisticsTrue": all(is_true(meta.column(n), group) for meta, group in groups for n in range(6)),
  "kinds": [[meta.column(2).statistics.min, meta.column(2).statistics.max] for meta, _ in groups],
  "log": [json.loads(json.loads(line)["add"]["stats"]) for line in open(sys.argv[1] + "/_delta_log/" + "0" * 20 + ".json") if '"add"' in line],
}), flush=True)
os._exit(0)`;

test('trimmed files become the table as they are, and other engines read their rows and statistics', async (t) => {
  const ids = [range(-20_000, 20_000), range(1, 30_000), range(30_001, 3)];
  const [first, second, third] = ids.map((some) => linesOf(some.map(order)));
  const lake = createLake(t);
  await lake.backfill(ordersFrom(t, [[gzipSync(first), second, third]]).orders);
  const read = python(READ_BACK, join(lake.path, 'shop/bronze/orders'));
  const expected = ids
    .flat()
    .map(order)
    .map(({ id, kind, at, payment, note, tags, lines }) => ({
      ...{
        loaded_at: STAMP.getTime(),
        id,
        kind,
        at: Date.parse(at),
        is_paid: payment?.done ?? null,
        has_note: !!note,
        tags,
      },
      skus: lines?.map(({ sku }) => sku ?? null) ?? null,
    }));
  t.is(JSON.stringify(read.rows.flatMap(Object.entries)), JSON.stringify(expected.flatMap(Object.entries)));
  t.regex(read.writer, /^parquet-rs/);
  t.like(read, { sameByArrow: true, areStatisticsTrue: true });
  const bounds = read.kinds.flat();
  t.true(read.kinds.length > 2);
  t.deepEqual(bounds, bounds.toSorted());
  t.like(read.log, [
    {
      numRecords: 50_003,
      minValues: { id: -20_000, at: order(-20_000).at, loaded_at: STAMP.toISOString() },
      maxValues: { id: 30_003, at: order(30_003).at },
      nullCount: { id: 0, has_note: 0, is_paid: expected.filter(({ is_paid }) => is_paid === null).length },
    },
  ]);
});

test('a file with one irregular line gives no row, and costs the files beside it none', async (t) => {
  const irregular = [{ id: 0 }, {}, { id: 1.5 }, { id: 9, legacy: 1 }, { id: 9, tags: 'a' }, { id: 9, at: 'noon' }];
  const texts = irregular.map((record) => linesOf([order(7), record]));
  const { orders, counts } = ordersFrom(t, [[linesOf([order(1)]), ...texts, `\n${linesOf([order(2)])}`, '']]);
  const lake = createLake(t);
  await lake.backfill(orders);
  t.deepEqual(counts, [1, ...irregular.map(() => undefined), 1, 0]);
  t.deepEqual(await lake.rows(orders, sql`id`), ['1', '2']);
});

test('keys with escapes are read, as is gzip that packs very well', async (t) => {
  const escaped = String.raw`{"\u0069d":1,"gr\u00f6\u00dfe":2,"payment":{"\"":0,"d\u006fne":true}}`;
  const dense = gzipSync(linesOf([{ id: 2, pad: 'x'.repeat(2000) }]).repeat(30_000));
  const { orders, counts } = ordersFrom(t, [[escaped], [dense]]);
  const lake = createLake(t);
  await lake.backfill(orders);
  t.deepEqual(counts, [1, 30_000]);
  t.deepEqual(await lake.rows(orders, sql`DISTINCT id, is_paid IS true`), ['1 true', '2 false']);
});

test('a file that is declined after some of it was written leaves no row, and a large one loses none', async (t) => {
  const large = linesOf(range(1, 70).map((id) => ({ id, kind: 'x'.repeat(1 << 20) })));
  const { orders, counts } = ordersFrom(t, [[`${large}{`, large]]);
  const lake = createLake(t);
  await lake.backfill(orders);
  t.deepEqual(counts, [undefined, 70]);
  t.deepEqual(await lake.rows(orders, sql`count(*), sum(id), min(length(kind))`), ['70 2485 1048576']);
});

test('the rows are a query like any other, and are cast if the table has other types', async (t) => {
  const groups = [[linesOf([order(1), order(2)])]];
  const cases = [
    [{ query: (rows) => sql`FROM (${rows}) WHERE id > 1` }, groups, ['2 BIGINT']],
    [{ columns: { ...COLUMNS, id: 'string' } }, groups, ['1 VARCHAR', '2 VARCHAR']],
    [{}, [], []],
  ];
  for (const [options, given, expected] of cases) {
    const [lake, { orders }] = [createLake(t), ordersFrom(t, given, options)];
    t.deepEqual((await lake.backfill(orders)).failures, []);
    t.deepEqual(await lake.rows(orders, sql`id, typeof(id)`), expected);
    t.is(filesIn(lake.path).filter((path) => path.endsWith('.parquet')).length, 1);
  }
});

test('a layout that cannot be read is refused, with its field', (t) => {
  const [a, context] = [
    { path: 'a', type: 'long' },
    { scratch: '', signal: AbortSignal.abort() },
  ];
  for (const [layout, message] of [
    [{ fields: { a: { ...a, type: 'double' } } }, /a has the type "double"/],
    [{ fields: { a: { ...a, path: 'a[].b[]' } } }, /more than one list/],
    [{ fields: { a: { ...a, path: 'a[]', required: true } } }, /is in a list/],
    [{ fields: { a: { ...a, not: '' } } }, /"not"/],
    [{ fields: { a, b: { ...a, path: 'a.b' } } }, /a\.b reads what another path reads/],
    [{ fields: { a }, stamp: 'a' }, /name of the stamp/],
    [{ fields: { a }, groupBy: 'a' }, /groupBy must name a text field/],
  ])
    t.throws(() => new JsonTrimmer(layout, context), { message });
});
