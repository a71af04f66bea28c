import type { CallStack } from '../common/call-stack.js';
import type { Allow, Finding } from '../common/diagnostics.js';
import type { Limits } from '../common/run.js';
import type { Log } from '../common/step-log.js';
import type { Returned } from '../engine/analysis/bind.js';
import type { Columns, Descriptions } from '../engine/columns.js';
import type { Batches, Database } from '../engine/session.js';
import type { Sql, SqlValue } from '../engine/sql.js';
import type { Partitioning } from './partitioning.js';
import type { InputColumns } from './row-types.js';
import type { Source } from './source.js';

/** The partition being built. Without partitions, the key is empty and the span is the years 1 to 9999. */
export interface Partition<Key extends string = never> {
  /** `2015-01`, `2015-W01`, `2015-01-01` or `2015-01-01T23`; with keys, such as `2015-01/shop=Oslo`. */
  readonly key: string;
  /** Its key in each `byKey` dimension. */
  readonly keys: Readonly<Record<Key, string>>;
  readonly start: Date;
  /** The first instant after the partition. */
  readonly end: Date;
  /** The time zone of its day, week or month, unless that is UTC. */
  readonly zone?: string;
}

/** A query, or a stream of Arrow record batches. */
export type Rows = Sql | Batches;

export interface QueryContext<Key extends string = never> {
  partition: Partition<Key>;
  /** A setting of this pipeline. A change of its value makes stale what has read it. */
  setting(name: string): string | undefined;
  /** The same for a password or a token: it makes nothing stale, and is hidden in errors and logs. */
  secret(name: string): string | undefined;
}

export interface TransformContext<Data = unknown, Key extends string = never> extends QueryContext<Key> {
  /** The `data` of the source's chunk that is being built. */
  chunk: Data;
  /** The step's own DuckDB. Each call must be awaited. */
  db: Database;
  /** An empty local folder that is removed afterwards. */
  scratch: string;
  /** Local copies of the files that some rows of an `artifact` list. The transform may change them. */
  files(rows: Sql): Promise<{ name: string; path: string }[]>;
  /** Aborts when the run is cancelled or this attempt has timed out. */
  signal: AbortSignal;
  /** Its lines, like the console's, are tagged with the asset and the partition, and kept with the run. */
  log: Log;
  /** Says what is being done now. With the share of the chunk that is done, from 0 to 1, the run's progress moves too. */
  progress(message: string, share?: number): void;
  /** Reports rows that are missing, doubled or altered. The step fails, unless the asset allows the code. */
  report(finding: Finding): void;
  /** Says that one of the chunk's `parts` has no records. If the lake has rows of it, the step fails without `--drop`. */
  markEmpty(part: string): void;
  /** Whether the asset allows findings of this code, for code that then keeps what it would have set aside. */
  allows(code: string): boolean;
  /** The branch that is being built, or `undefined` in the lake itself. */
  branch: string | undefined;
}

export interface MultiTransformContext<Data = unknown, Outputs extends string = string, Key extends string = never>
  extends TransformContext<Data, Key> {
  /**
   * Adds rows to an output, and returns them for use after `FROM`. Call it any number of times, and await each call.
   * A call that throws adds nothing. An output that gets no call is empty.
   */
  write(output: Outputs, rows: Rows): Promise<Sql>;
}

/** A table of the lake, or a view. */
export interface Asset<C extends Columns = Columns, I extends InputColumns = InputColumns> {
  readonly kind: 'asset';
  readonly key: string;
  readonly description: string;
  /** With the partition column. */
  readonly columns: C;
  /** Never set. It tells TypeScript what `testAsset` takes. */
  readonly inputColumns?: I;
  /** Whether its columns are those that DuckDB finds for its query. */
  readonly isInferred: boolean;
  /** By column. */
  readonly descriptions: Descriptions;
  readonly checks: readonly Check[];
  readonly sortBy: readonly string[];
  /** The key that its table had before. */
  readonly renamedFrom?: string | undefined;
  readonly step: Step;
  /** Set until the tables that a .sql file names have been found. */
  readonly pending?: Pending;
}

export interface Pending {
  /** The assets that must be defined first. */
  needs(): readonly Asset[];
  /** Those, and the targets of its references, which may be defined later. */
  mentions(): readonly Asset[];
  resolve(): void;
}

/** Assets that name their tables, as those of `sqlAssets` do. */
export interface AssetFolder {
  readonly kind: 'assetFolder';
  assetsIn(pipeline: string): readonly Asset[];
  /** Gives it the assets that a name may stand for. */
  link(known: readonly Asset[]): void;
}

export type Refresh = 'always' | 'never' | `${number}${'s' | 'm' | 'h' | 'd'}`;

export interface InferenceFailure {
  /** An input's columns are unknown, the query does not bind, or a table cannot have its columns. */
  cause: 'input' | 'query' | 'columns';
  /** What the query threw. */
  error?: unknown;
  message: string;
}

export interface ColumnsRead {
  names: readonly string[];
  /** Whether the order of the input's columns may matter. */
  isPositional: boolean;
}

/** What DuckDB's parser and binder say about a step. */
export interface Compiled {
  /** Until this is called, no setting has a value, and a context has `isProvisional`. */
  useSettings(lookUp: QueryContext['setting']): void;
  /** Throws if the definition does not fit the inferred columns, its own or its inputs'. */
  validate(): void;
  /** Default: a partition that could exist. */
  context(partition?: string): QueryContext<string>;
  columns(output: string): Columns;
  returned(output: string): Returned | undefined;
  readonly failure: InferenceFailure | undefined;
  /** An input whose columns could not be inferred. */
  readonly unknownInput: Asset | undefined;
  /** Its SQL's first use of the clock or of random numbers, such as `now()`. */
  readonly volatile: string | undefined;
  /** What its queries read of each input. Nothing, if that is not known. */
  columnsRead(partition: string): Record<string, ColumnsRead> | undefined;
}

/** What builds one asset, or all the outputs of a multi-asset. */
export interface Step {
  readonly key: string;
  readonly pipeline: string;
  readonly partitioning: Partitioning<Asset>;
  /** The column of each input by which a large partition is cut into chunks. */
  readonly chunkBy: { scale: Scale; columns: Readonly<Record<string, string>> } | undefined;
  /** Set on a keyed table, which merges the new rows of its one input into its own, by this time column. */
  readonly mergeBy: string | undefined;
  /** Its code leaves files in a folder, and its table lists them. */
  readonly makesFiles: boolean;
  /** Whether an input is `previous()`. */
  readonly readsItself: boolean;
  readonly isView: boolean;
  /** The views that it reads, at any depth. Their tables are among its `inputs`, and they are not. */
  readonly views: readonly Asset[];
  /** The same step with the inputs that it declares, as if each view were a table. */
  asDeclared(): Step;
  /** For a view: the table of the step that runs its checks, which is built before the view's readers. */
  checker(): Asset | undefined;
  /** The tables of the steps that run its `references` from or to a view. */
  referenceCheckers(): readonly Asset[];
  readonly compiled: Compiled;
  /** As declared, by the step or by a view that it reads. */
  readonly refresh: Refresh | undefined;
  /** How long what it has built stays fresh; 0 is for one run. */
  readonly refreshMs: number | undefined;
  /** The call that declared it. */
  readonly declaredAt: CallStack;
  /** A transform without a `version`, whose fingerprint covers the project's code that it can reach. */
  readonly isTraced: boolean;
  readonly inputs: Readonly<Record<string, Input>>;
  readonly source: Source | undefined;
  readonly outputs: Readonly<Record<string, Asset>>;
  readonly tags: readonly string[];
  readonly allow: Allow;
  readonly limits: Limits | undefined;
  /** Whether a run on a branch builds it without its being selected by its key. */
  readonly runsOnBranches: boolean;
  readonly appendOnly: boolean;
  readonly onDemand: boolean;
  readonly freshness: Freshness | undefined;
  /** Whether its code is SQL, whose types follow from its inputs' columns. */
  readonly isQuery: boolean;
  /** The SQL, with each input under its own name, or the function's version. Its digest is the fingerprint. */
  code(context: QueryContext<string>): StepCode;
  /** Its SQL over the given inputs. A transform has none. */
  queries(inputs: Record<string, Sql>, context: QueryContext<string>): Queries;
  run(inputs: Record<string, Sql>, context: MultiTransformContext<unknown, string, string>): Promise<void>;
}

/** Each of `shared` becomes a temporary table of its name, before the outputs are written. */
export interface Queries {
  shared: Record<string, Sql>;
  outputs: Record<string, Sql>;
}

export type StepCode =
  | { kind: 'sql'; shared: Record<string, string>; outputs: Record<string, string> }
  | { kind: 'function'; version: string; views?: Record<string, string> };

export interface Freshness {
  /** `status` warns when nothing has been built for this many days. */
  days: number;
  /** What is at stake, and what to do. */
  message: string;
}

/** What `forwardOnly` and `pick` add to an input. */
export interface InputOptions {
  readonly forwardOnly?: boolean;
  /** The only columns that a transform is given. */
  readonly picked?: readonly string[];
  /** A wrapper made it of a bare asset. */
  readonly isBare?: boolean;
}

/** An upstream asset, and which of its rows a partition reads. */
export type Input = InputRows & InputOptions;

/** `assetColumns` is never set. It tells TypeScript what `testAsset` takes. */
export type InputOf<C extends Columns> = Input & { readonly assetColumns?: C };

type InputRows =
  | {
      readonly kind: 'window';
      readonly asset: Asset;
      readonly before: number;
      readonly after: number;
      readonly ifBuilt?: boolean;
    }
  | { readonly kind: 'time'; readonly asset: Asset; readonly column: string }
  | { readonly kind: 'all'; readonly asset: Asset; readonly skipFailed: boolean }
  | { readonly kind: 'previous'; readonly asset: Asset };

export interface CheckContext {
  /** The partition's new rows, before they are committed. */
  table: Sql;
  /** One of the step's inputs. */
  input(name: string): Sql;
  /** The new rows of another output of the same multi-asset. */
  output(name: string): Sql;
  partition: Partition<string>;
}

/** A rule for the rows of one partition. It runs before the commit, and by default a failure stops the commit. */
export type Check<Column extends string = string> = {
  name: string;
  severity: 'error' | 'warning' | 'note';
  /** The code by which `allow` can allow its failures, and how to correct them. */
  allowable?: Pick<Finding, 'code' | 'remedy'>;
} & (
  | { kind: 'notNull'; columns: readonly Column[] }
  | { kind: 'unique'; columns: readonly Column[]; ignoreNulls: boolean; across?: 'partition' | 'table' }
  | { kind: 'acceptedValues'; column: Column; values: readonly SqlValue[] }
  | { kind: 'references'; column: Column; target: Input; targetColumn: string }
  | { kind: 'lazyReferences'; column: Column; target(): Asset; targetColumn: string }
  | { kind: 'rowCount'; min: number; max: number }
  | { kind: 'sql'; offenders(context: CheckContext): Sql }
);

/** How values become numbers: epoch milliseconds, the integers themselves, or a hash. NULL is in the first range. */
export type Scale = 'time' | 'integer' | 'hash';
