import type { Allow } from '../common/diagnostics.js';
import type { Columns } from '../engine/columns.js';
import type { Sql, SqlValue } from '../engine/sql.js';
import type { Previous } from './inputs.js';
import type { LimitOptions } from './limits.js';
import type {
  Asset,
  Check,
  Freshness,
  Input,
  MultiTransformContext,
  QueryContext,
  Refresh,
  Rows,
  TransformContext,
} from './model.js';
import type { KeyDimension } from './partitioning.js';
import type { Partitions, PartitionType } from './partitions.js';
import type { Source } from './source.js';

export type Relations<Name extends string> = Record<Name, Sql>;

export type Dimensions<Column extends string, Type extends PartitionType, Key extends string> =
  | Partitions<Column, Type>
  | KeyDimension<Key, Asset>
  | readonly (Partitions<Column, Type> | KeyDimension<Key, Asset>)[];

/** The columns that an asset gains from its partitions. */
export type PartitionColumns<Column extends string, Type extends PartitionType, Key extends string> = Record<
  Column,
  Type
> &
  Record<Key, 'string'>;

export interface StepOptions<
  Inputs extends string,
  Data,
  Column extends string,
  Type extends PartitionType,
  Key extends string,
> extends LimitOptions {
  /** `<pipeline>/<layer>/<name>`, in lower case. For an asset it is also the table's folder in the lake. */
  key: string;
  partitions?: Dimensions<Column, Type, Key>;
  inputs?: Record<Inputs, Asset | Input | Previous>;
  /**
   * Lets a large partition be built in chunks, each from a range of this column of these inputs. Rows with different
   * values must not affect each other. Times are cut between days, or between hours in a daily asset.
   */
  chunkBy?: { readonly [Name in NoInfer<Inputs>]?: string };
  /** For rows from outside the lake. The transform runs once for each of its chunks. */
  source?: Source<Data>;
  /**
   * For what Ingot cannot see change, such as an API or the clock: build it again in every run, or once in each `15m`,
   * `6h` or `1d`. `'never'` says that what the code takes from the clock is only a stamp.
   */
  refresh?: Refresh;
  /** For selection by `tag:<name>`. */
  tags?: readonly string[];
  /** A chunk, once loaded, is never rebuilt or dropped, even by `--force`. For data that cannot be fetched again. */
  appendOnly?: boolean;
  /** Built only when selected by its whole key, or needed by an asset that is. */
  onDemand?: boolean;
  /** The key that it had before. The next backfill moves its tables, and builds nothing again. */
  renamedFrom?: string | undefined;
  freshness?: Freshness;
  /** The findings that are expected, by code: `true`, or the most that a partition may have. Any other fails the step. */
  allow?: Allow;
}

export interface TableOptions<C extends Columns, Column extends string> {
  description?: string;
  /** The partition column is added and filled for you. */
  columns: C;
  /** What some of the columns mean. It reaches the table's schema, BigQuery and the web page, and makes nothing stale. */
  descriptions?: { readonly [Name in NoInfer<(keyof C & string) | Column>]?: string };
  checks?: readonly Check<NoInfer<(keyof C & string) | Column>>[];
  /** The order of the rows in a partition's files. */
  sortBy?: readonly NoInfer<keyof C & string>[];
}

export interface OutputOptions<C extends Columns, Column extends string>
  extends Omit<TableOptions<C, Column>, 'columns'> {
  /** Default, for a query: those that it returns. The partition column is added and filled for you. */
  columns?: C;
}

export interface Versioned {
  /**
   * Change it to rebuild what the transform made. SQL in it counts by its text. Default: the function's own text, and
   * that of all the project's code that it can reach.
   */
  version?: SqlValue;
}

export type AssetOptions<
  C extends Columns,
  Inputs extends string,
  Data,
  Column extends string,
  Type extends PartitionType,
  Key extends string,
> = StepOptions<Inputs, Data, Column, Type, Key> &
  OutputOptions<C, Column | Key> &
  Versioned & {
    /** Stores nothing: its query runs inside those of its readers. */
    view?: boolean;
    /** The partition's rows. Give this or `transform`. */
    query?(inputs: Relations<NoInfer<Inputs>>, context: QueryContext<NoInfer<Key>>): Sql;
    /** The rows of the partition, or of one chunk of it, from TypeScript. */
    transform?(
      inputs: Relations<NoInfer<Inputs>>,
      context: TransformContext<NoInfer<Data>, NoInfer<Key>>,
    ): Rows | Promise<Rows>;
  };

export type MultiAssetOptions<
  Outputs extends Record<string, Columns>,
  Inputs extends string,
  Shared extends string,
  Data,
  Column extends string,
  Type extends PartitionType,
  Key extends string,
> = StepOptions<Inputs, Data, Column, Type, Key> &
  Versioned & {
    /** Each output's key is the step's, with the output's name as its last part. */
    outputs: { [Name in keyof Outputs]: OutputOptions<Outputs[Name], Column | Key> };
    /** Queries that run once, into temporary tables, which `query` then gets beside the inputs. */
    shared?(inputs: Relations<NoInfer<Inputs>>, context: QueryContext<NoInfer<Key>>): Relations<Shared>;
    /** The rows of each output. Give this or `transform`. */
    query?(
      inputs: Relations<NoInfer<Inputs | Shared>>,
      context: QueryContext<NoInfer<Key>>,
    ): NoInfer<Relations<keyof Outputs & string>>;
    transform?(
      inputs: Relations<NoInfer<Inputs>>,
      context: NoInfer<MultiTransformContext<Data, keyof Outputs & string, Key>>,
    ): Promise<void>;
  };

export type Definition = MultiAssetOptions<
  Record<string, Columns>,
  string,
  string,
  unknown,
  string,
  PartitionType,
  string
> & { view?: boolean };
