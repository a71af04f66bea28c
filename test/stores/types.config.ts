// Every type of column, in a table of days.
import { asset, daily, defineConfig, pipeline, sql } from 'ingot';

const values = asset({
  key: 'types/gold/values',
  description: 'One of each.',
  partitions: daily('day'),
  source: { chunks: async () => [{ id: 'only', time: new Date('2015-01-31'), version: '1', data: null }] },
  columns: {
    select: 'string',
    big: 'long',
    small: 'integer',
    ratio: 'double',
    flag: 'boolean',
    moment: 'timestamp',
    bytes: 'binary',
    labels: 'string[]',
  },
  version: 1,
  transform: () => sql`
    SELECT 'it''s 日本' AS "select", 9007199254740993 AS big, -1 AS small, 0.5 AS ratio, true AS flag,
      TIMESTAMPTZ '2015-01-31 23:59:59.123Z' AS moment, 'hi'::BLOB AS bytes, ['a', NULL, 'b'] AS labels`,
});

export default defineConfig({ pipelines: [pipeline({ name: 'types', assets: [values] })] });
