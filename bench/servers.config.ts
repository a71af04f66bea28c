// 300 small steps: ten layers of three tables, each with ten days.
import { type Asset, asset, daily, defineConfig, pipeline, sql } from 'ingot';

const common = { partitions: daily('day_id'), columns: { id: 'long', v: 'long' } } as const;

function chain(name: string, length: number): Asset {
  const key = `small/gold/${name}${length}`;
  if (length === 1) return asset({ key, ...common, query: () => sql`SELECT range AS id, 1 AS v FROM range(100)` });
  const inputs = { before: chain(name, length - 1) };
  return asset({ key, ...common, inputs, query: ({ before }) => sql`SELECT id, v + 1 AS v FROM ${before}` });
}

export default defineConfig({
  pipelines: [pipeline({ name: 'small', assets: ['a', 'b', 'c'].map((name) => chain(name, 10)) })],
});
