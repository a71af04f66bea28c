export * from './charts/index.js';
export type { Columns, ColumnType } from './columns.js';
export * from './engine/batches.js';
export type { Batches, Database, Row } from './engine/session.js';
export { type Sql, type SqlValue, sql } from './engine/sql.js';
export { DataError, UsageError } from './errors.js';
export {
  acceptedValues,
  type Check,
  check,
  note,
  notNull,
  references,
  rowCount,
  unique,
  warning,
} from './graph/checks.js';
export { asset, multiAsset } from './graph/define.js';
export { all, around, byTime, type Input } from './graph/inputs.js';
export type { Asset, MultiTransformContext, Partition, Rows, TransformContext } from './graph/model.js';
export { daily, monthly, type Partitions, weekly } from './graph/partitions.js';
export { type Config, defineConfig, type Pipeline, pipeline, type Schedule } from './graph/project.js';
export type { Chunk, Source, SourceContext, SourceFile } from './graph/source.js';
export * from './readers/index.js';
