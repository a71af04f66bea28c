export type { Allow, Finding } from './core/common/diagnostics.js';
export { DataError, UsageError } from './core/common/errors.js';
export type { Log } from './core/common/step-log.js';
export { type SqlAssets, sqlAssets } from './core/compile/sql-assets/index.js';
export { type ArtifactContext, artifact } from './core/define/artifact.js';
export * from './core/define/charts/index.js';
export {
  acceptedValues,
  allowable,
  check,
  note,
  notNull,
  references,
  rowCount,
  unique,
  warning,
} from './core/define/checks.js';
export { asset, multiAsset } from './core/define/define.js';
export { historyByKey } from './core/define/history.js';
export { forwardOnly, pick } from './core/define/input-wrappers.js';
export { all, around, byTime, previous } from './core/define/inputs.js';
export type {
  Asset,
  Check,
  Input,
  MultiTransformContext,
  Partition,
  QueryContext,
  Rows,
  TransformContext,
} from './core/define/model.js';
export { newestByKey } from './core/define/newest.js';
export { byKey } from './core/define/partitioning.js';
export type { Partitions } from './core/define/partitions.js';
export { daily, hourly, monthly, weekly } from './core/define/periods.js';
export { type Config, defineConfig, type Pipeline, pipeline, type Schedule } from './core/define/project.js';
export type { RowOf } from './core/define/row-types.js';
export type { Chunk, Source, SourceContext, SourceFile } from './core/define/source.js';
export { toBatches } from './core/engine/batches.js';
export type { Columns, ColumnType } from './core/engine/columns.js';
export type { Batches, Database, Row } from './core/engine/session.js';
export { type Sql, type SqlValue, sql } from './core/engine/sql.js';
export * from './core/sources/index.js';
