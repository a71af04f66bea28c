// Work that must be done in order, and as much that need not. The variable SHAPE chooses one.
import { type Asset, asset, daily, defineConfig, pipeline, previous, sql } from 'ingot';

const ASSETS = 300;
const columns = { n: 'long' } as const;

/** Each asset reads the one at its place in the layer before, and counts the layers so far. */
function layers(width: number): Asset[] {
  const assets: Asset[] = [];
  for (let index = 0; index < ASSETS; index++) {
    const [key, before] = [`chains/l/a${index}`, assets[index - width]];
    assets.push(
      before
        ? asset({ key, inputs: { before }, columns, query: ({ before }) => sql`SELECT n + 1 AS n FROM ${before}` })
        : asset({ key, columns, query: () => sql`SELECT 1 AS n` }),
    );
  }
  return assets;
}

const days = { key: 'chains/l/days', partitions: daily('day'), columns };
const shapes: Record<string, () => Asset[]> = {
  chain: () => layers(1),
  layers: () => layers(ASSETS / 10),
  plain: () => [asset({ ...days, query: () => sql`SELECT 1 AS n` })],
  previous: () => [
    asset({
      ...days,
      inputs: { before: previous() },
      query: ({ before }) => sql`SELECT coalesce(sum(n), 0) + 1 AS n FROM ${before}`,
    }),
  ],
};

export default defineConfig({ pipelines: [pipeline({ name: 'chains', assets: shapes[process.env.SHAPE ?? '']() })] });
