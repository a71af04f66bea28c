import { asset, monthly, sql } from '../../../src/index.js';
import { sourceOf } from '../../support/local-run.js';

export const BIG = '12345678901234567.89';
export const RAW = `{"n": ${BIG}}`;
export const COLUMNS = {
  id: 'long',
  seen: 'timestamp',
  small: 'decimal(4,2)',
  price: 'decimal(19,2)',
  wide: 'decimal(38,20)',
  raw: 'json',
  grid: 'long[][]',
  rates: 'map<string, decimal(19,2)>',
  lines: 'struct<sku: string, sent: timestamp, note: json>[]',
  place: 'struct<city: string, zone: struct<rate: decimal(5,5)>>',
} as const;

/** A table with every kind of type. Each day of `days` has its ids, and an id above 100 has only NULLs. */
export function typedTable(days: Map<string, number[][]>, options: Record<string, unknown> = {}) {
  const names = Object.keys(options.columns ?? COLUMNS).map(sql.id);
  return asset({
    key: 'p/l/typed',
    partitions: monthly('month_id'),
    source: sourceOf(days),
    columns: COLUMNS,
    version: 1,
    transform: (_, { chunk }) => sql`
      SELECT ${sql.join(names)}
      FROM (SELECT unnest(${chunk.flat()}) AS id, TIMESTAMPTZ '2020-01-01' + to_days(id) AS seen) LEFT JOIN (
        SELECT -0.5 AS small, ${sql.raw(BIG)} AS price, ${sql.raw(BIG)}000000000000000001 AS wide, ${RAW} AS raw,
          [[1, NULL], NULL, []] AS grid, MAP {'a': ${sql.raw(BIG)}} AS rates,
          [{sku: 'x', sent: TIMESTAMPTZ '2020-01-02 03:04:05.000006', note: ${RAW}}, NULL] AS lines,
          {zone: {rate: 0.08875}, city: 'Oslo'} AS place) AS given ON id <= 100`,
    ...options,
  });
}
