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
  Object.values(fileAsset({ key: `bench/ingot/${format}`, format, columns })),
);
const duckdb = Object.entries(READERS).map(([format, reader]) =>
  asset({ key: `bench/duckdb/${format}`, columns, query: () => sql`FROM ${reader}` }),
);

export default defineConfig({ pipelines: [pipeline({ name: 'bench', assets: [...ours, ...duckdb] })] });
