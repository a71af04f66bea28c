import type { Columns } from '../engine/columns.js';
import type { Batches, Database } from '../engine/session.js';
import type { Sql } from '../engine/sql.js';
import type { Check } from './checks.js';
import type { Input } from './inputs.js';
import type { Partitions } from './partitions.js';
import type { Source } from './source.js';

/** The partition being built. Without partitions, the key is empty and the span is the years 1 to 9999. */
export interface Partition {
  /** `2015-01`, `2015-W01` or `2015-01-01`. */
  readonly key: string;
  readonly start: Date;
  /** The first instant after the partition. */
  readonly end: Date;
}

/** A query, or a stream of Arrow record batches. */
export type Rows = Sql | Batches;

export interface TransformContext<Data = unknown> {
  partition: Partition;
  /** The `data` of the source's chunk that is being built. */
  chunk: Data;
  db: Database;
  /** An empty local folder that is removed afterwards. */
  scratch: string;
  /** Aborts when the run is cancelled or this attempt has timed out. */
  signal: AbortSignal;
  /** Says what is being done now. It travels with the next heartbeat to Temporal's UI. */
  progress(message: string): void;
}

export interface MultiTransformContext<Data = unknown, Outputs extends string = string> extends TransformContext<Data> {
  /**
   * Adds rows to an output, and returns them for use after `FROM`. Call it any number of times; a call that throws
   * adds nothing. An output that gets no call is empty.
   */
  write(output: Outputs, rows: Rows): Promise<Sql>;
}

/** A table of the lake. */
export interface Asset<C extends Columns = Columns> {
  readonly kind: 'asset';
  readonly key: string;
  readonly description: string;
  /** With the partition column. */
  readonly columns: C;
  readonly checks: readonly Check[];
  readonly sortBy: readonly string[];
  readonly step: Step;
}

/** What builds one asset, or all the outputs of a multi-asset. */
export interface Step {
  readonly key: string;
  readonly pipeline: string;
  readonly partitions: Partitions | undefined;
  readonly inputs: Readonly<Record<string, Input>>;
  readonly source: Source | undefined;
  readonly outputs: Readonly<Record<string, Asset>>;
  readonly tags: readonly string[];
  readonly appendOnly: boolean;
  readonly onDemand: boolean;
  readonly freshness: Freshness | undefined;
  /** The SQL, with each input under its own name, or the function's version. Its digest is the fingerprint. */
  code(partition: Partition): StepCode;
  run(inputs: Record<string, Sql>, context: MultiTransformContext): Promise<void>;
}

export type StepCode =
  | { kind: 'sql'; shared: Record<string, string>; outputs: Record<string, string> }
  | { kind: 'function'; version: string };

export interface Freshness {
  /** `status` warns when nothing has been built for this many days. */
  days: number;
  /** What is at stake, and what to do. */
  message: string;
}
