// For each format, a table that fileAsset loads and one that calls DuckDB's reader on the same file.
import { asset, defineConfig, fileAsset, pipeline, sql } from 'ingot';

const columns = {
  id: 'long',
  placed_at: 'timestamp',
  customer: 'string',
  city: 'string',
  quantity: 'integer',
  amount: 'double',
  is_paid: 'boolean',
  note: 'string',
} as const;

const file = process.env.BENCH_FILE ?? '';
const READERS = { csv: sql`read_csv(${file})`, json: sql`read_json(${file})`, parquet: sql`read_parquet(${file})` };

const ours = (['csv', 'json', 'parquet', 'xml'] as const).flatMap((format) =>
  Object.values(fileAsset({ key: `bench/ingot/${format}`, format, columns, allow: { rejects: 50 } })),
);
const duckdb = Object.entries(READERS).map(([format, reader]) =>
  asset({ key: `bench/duckdb/${format}`, columns, query: () => sql`FROM ${reader}` }),
);

const { city, ...withoutCity } = columns;
const VARIATIONS = {
  money: {
    columns: { ...columns, amount: 'decimal(12,2)' },
    reader: (
      format: string,
    ) => sql`(SELECT * REPLACE (replace(replace(amount, '$', ''), ',', '')::DECIMAL(12,2) AS amount)
      FROM read_${sql.raw(format)}(${file}, timestampformat = '%m/%d/%y %H:%M'))`,
  },
  struct: {
    columns: { ...withoutCity, customer: 'struct<name: string, city: string, visits: integer>' },
    reader: (format: string) =>
      format === 'json'
        ? READERS.json
        : sql`(SELECT * REPLACE (customer::JSON::STRUCT(name VARCHAR, city VARCHAR, visits INTEGER) AS customer)
      FROM ${READERS.csv})`,
  },
} as const;

const variations = (['csv', 'json'] as const).flatMap((format) =>
  Object.entries(VARIATIONS).flatMap(([name, { columns, reader }]) => [
    ...Object.values(fileAsset({ key: `bench/ingot/${format}_${name}`, format, columns })),
    asset({ key: `bench/duckdb/${format}_${name}`, columns, query: () => sql`FROM ${reader(format)}` }),
  ]),
);

const eventColumns = {
  id: 'long',
  type: 'string',
  created_at: 'timestamp',
  actor_login: 'string',
  repo_name: 'string',
  payload_ref: 'string',
} as const;

const events = [
  ...Object.values(
    fileAsset({ key: 'bench/ingot/events', format: 'json', files: '*.json.gz', columns: eventColumns, mayLack: true }),
  ),
  asset({
    key: 'bench/duckdb/events',
    columns: eventColumns,
    query: () => sql`
      SELECT id, type, created_at, actor.login AS actor_login, repo.name AS repo_name, payload.ref AS payload_ref
      FROM read_json(${`${file}/*.json.gz`}, columns = {id: 'BIGINT', type: 'VARCHAR', created_at: 'TIMESTAMPTZ',
        actor: 'STRUCT(login VARCHAR)', repo: 'STRUCT(name VARCHAR)', payload: 'STRUCT(ref VARCHAR)'})`,
  }),
];

export default defineConfig({
  pipelines: [pipeline({ name: 'bench', assets: [...ours, ...duckdb, ...variations, ...events] })],
});
