import type { TableField, TableMetadata } from '@google-cloud/bigquery';
import { type Columns, type ColumnType, isList, type ScalarType, scalarOf } from '../engine/columns.js';
import type { TableSchema } from '../lake/schema.js';

/** GoogleSQL's names, which the API takes too. */
const TYPES: Record<ScalarType, string> = {
  string: 'STRING',
  long: 'INT64',
  integer: 'INT64',
  double: 'FLOAT64',
  boolean: 'BOOL',
  date: 'DATE',
  timestamp: 'TIMESTAMP',
  binary: 'BYTES',
};
const CLUSTERED_TYPES: readonly (ColumnType | undefined)[] = [
  'string',
  'long',
  'integer',
  'boolean',
  'date',
  'timestamp',
];
const CLUSTER_LIMIT = 4;

export function fieldsOf(columns: Columns): TableField[] {
  return Object.entries(columns).map(([name, type]) => ({
    name,
    type: TYPES[scalarOf(type)],
    mode: isList(type) ? 'REPEATED' : 'NULLABLE',
  }));
}

/**
 * A partitioned table is partitioned by its first time column, since that is what dashboards filter on, and one
 * without such a column is clustered by its partition column instead. Its keys and `sortBy` become the clustering.
 */
export function layoutOf({ columns, partitions, keys = [] }: TableSchema, sortBy: readonly string[]): TableMetadata {
  const candidates = partitions ? [partitions.column, ...Object.keys(columns)] : [];
  const time = candidates.find((name) => columns[name] === 'date' || columns[name] === 'timestamp');
  const clustered = [...new Set([...(partitions && !time ? [partitions.column] : []), ...keys, ...sortBy])]
    .filter((name) => CLUSTERED_TYPES.includes(columns[name]))
    .slice(0, CLUSTER_LIMIT);
  return {
    schema: { fields: fieldsOf(columns) },
    ...(time && {
      timePartitioning: { field: time, type: ['day', 'hour'].includes(partitions?.period ?? '') ? 'DAY' : 'MONTH' },
    }),
    ...(clustered.length > 0 && { clustering: { fields: clustered } }),
  };
}
