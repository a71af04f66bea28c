export { DataError, UsageError } from './common/errors.js';
export * from './engine/batches.js';
export type { Columns, ColumnType } from './engine/columns.js';
export type { Batches, Database, Row } from './engine/session.js';
export { type Sql, type SqlValue, sql } from './engine/sql.js';
export { type ArtifactContext, artifact } from './graph/artifact.js';
export * from './graph/charts/index.js';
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
export { all, around, byTime, type Input, previous } from './graph/inputs.js';
export type { Asset, MultiTransformContext, Partition, QueryContext, Rows, TransformContext } from './graph/model.js';
export { newestByKey } from './graph/newest.js';
export { byKey } from './graph/partitioning.js';
export { daily, hourly, monthly, type Partitions, weekly } from './graph/partitions.js';
export { type Config, defineConfig, type Pipeline, pipeline, type Schedule } from './graph/project.js';
export type { Chunk, Source, SourceContext, SourceFile } from './graph/source.js';
export * from './sources/index.js';
