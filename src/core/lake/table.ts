import { randomUUID } from 'node:crypto';
import pLimit from 'p-limit';
import { DataError, UsageError } from '../common/errors.js';
import { VersionedMap } from '../common/versioned-map.js';
import type { Action, Add, Metadata, Transaction } from './actions.js';
import { hasLongTail, isCheckpointDue, writeCheckpoint } from './checkpoint.js';
import { MOVING_TO } from './format.js';
import { advanceHead, createHead, HEAD } from './head.js';
import { type History, readHistory } from './history.js';
import {
  ACTION_COUNT,
  applyActions,
  formatActions,
  generationId,
  generationOf,
  hasSameFiles,
  type LiveFile,
  logPath,
  RUN_ID,
  type Snapshot,
} from './log.js';
import { migrationOf } from './migrations/index.js';
import { assertWritable, PROTOCOL } from './protocol.js';
import { type LogState, readLog } from './read-log.js';
import { receiptPath, writeReceipt } from './receipts.js';
import { findRetained, retentionOf, retire } from './retention.js';
import { evolve, INCARNATION, incarnationOf, schemaOf, type TableSchema, widenedMetadata } from './schema.js';
import type { LakeStorage } from './storage.js';
import { trunkOf } from './stores/branch.js';

export { newFilePath, parseFilePath } from './folder.js';

export interface PartitionChange {
  /** The partition's name. */
  partition: string;
  /** Files that are already in the table's folder. */
  add: readonly Add[];
  remove: readonly LiveFile[];
  /** Text that is kept with the commit, and outlives other engines' rewrites. Without one, the earlier one stays. */
  receipt?: string | undefined;
}

/** A change to any number of partitions, in one commit. */
export interface Changes {
  /** Without one, the table's metadata stays as it is. */
  schema?: TableSchema | undefined;
  /** The id of the run that commits, by which an undo finds the commit. */
  run?: string | undefined;
  /** It replaces files with others that Ingot made from them, which an append-only table allows too. */
  isRewrite?: boolean;
  /** The table as the writer saw it before it read anything. */
  base: Snapshot;
  partitions: readonly PartitionChange[];
  /** For a swap, which is refused if any partition at all has changed since `base`. */
  swap?: { mark?: Transaction; metadata: Metadata | undefined };
}

/** A change to one partition. */
export type Change = PartitionChange & Pick<Changes, 'base' | 'run'> & { schema: TableSchema };

function isUnchanged(partition: string, before: Snapshot, after: Snapshot): boolean {
  return generationOf(before, partition) === generationOf(after, partition) && hasSameFiles(partition, before, after);
}

function hasConflict({ base, partitions, swap }: Changes, current: Snapshot): boolean {
  if (base.metadata && incarnationOf(base.metadata) !== incarnationOf(current.metadata)) return true;
  const others = swap ? [...base.partitions.keys(), ...current.partitions.keys()] : [];
  return ![...partitions.map(({ partition }) => partition), ...others].every((name) =>
    isUnchanged(name, base, current),
  );
}

function toRemove({ add: { path, partitionValues, size } }: LiveFile): Action {
  const deletionTimestamp = Date.now();
  return { remove: { path, deletionTimestamp, dataChange: true, extendedFileMetadata: true, partitionValues, size } };
}

function withCommitInfo(actions: readonly Action[], run: string | undefined): Action[] {
  const commitInfo = {
    timestamp: Date.now(),
    operation: 'WRITE',
    operationParameters: { mode: actions.some(({ remove }) => remove) ? 'Overwrite' : 'Append' },
    engineInfo: 'Ingot',
    txnId: randomUUID(),
    [RUN_ID]: run,
    [ACTION_COUNT]: actions.length + 1,
  };
  return [{ commitInfo }, ...actions];
}

/** One Delta table's log. */
export class Table {
  readonly url: string;
  /** Where its new files go. */
  readonly folder: string;
  readonly #oneAtATime = pLimit(1);
  readonly #histories = new WeakMap<Snapshot, Promise<History>>();
  #known: LogState | undefined;

  constructor(
    readonly lake: LakeStorage,
    readonly key: string,
  ) {
    this.url = `${lake.store.url}/${key}`;
    this.folder = key;
  }

  /** The table as it is now. Only commits that this process has not seen are read. Refuses a damaged log. */
  snapshot(): Promise<Snapshot> {
    return this.#oneAtATime(async () => (await this.#catchUp()).snapshot);
  }

  /**
   * Call before putting a file in the folder. It refuses a table that Ingot may not write, and leaves a head, without
   * which the file could be taken for that of a lost commit.
   */
  async claim(base: Snapshot): Promise<void> {
    assertWritable(this.url, base);
    if (!(await this.lake.store.stat(`${this.key}/${HEAD}`))) await createHead(this.lake.store, this.key, base.version);
  }

  /** The partition's last receipt. Once a newer one is committed, that of an older snapshot may be gone. */
  async receipt(snapshot: Snapshot, partition: string): Promise<string | undefined> {
    const path = receiptPath(snapshot, partition);
    if (path === undefined) return undefined;
    const content = await this.lake.store.read(`${this.key}/${path}`);
    if (content) return content.toString();
    const retained = await findRetained(this.lake.store, `${this.key}/${path}`);
    const earlier = retained && (await trunkOf(this.lake.store).read(retained.path));
    if (earlier) return earlier.toString();
    if (receiptPath(await this.snapshot(), partition) !== path) {
      throw new Error(`Another run committed ${this.key} ${partition} while it was being read.`);
    }
    throw new DataError(
      `${this.url}/${path} is missing. It records what the partition was built from: restore it from a copy of the lake.`,
    );
  }

  /** The partition's live files as of Ingot's last commit to it, if the log still tells. */
  async lastOwnFiles(snapshot: Snapshot, partition: string): Promise<Add[] | undefined> {
    return (await this.#history(snapshot)).historyOf(partition)?.ownFiles;
  }

  /** Whether the log shows that no other engine has changed the partition's rows since Ingot's last commit to it. */
  async isOnlyRearranged(snapshot: Snapshot, partition: string): Promise<boolean> {
    return (await this.#history(snapshot)).historyOf(partition)?.isOnlyRearranged ?? false;
  }

  #history(snapshot: Snapshot): Promise<History> {
    const history = this.#histories.get(snapshot) ?? readHistory(this, snapshot.version);
    this.#histories.set(snapshot, history);
    history.catch(() => this.#histories.delete(snapshot));
    return history;
  }

  /**
   * Commits the change, unless its partition was committed since `base`; says which. Commits to other partitions
   * do not conflict.
   */
  commit(change: Change): Promise<boolean> {
    return this.commitAll({ ...change, partitions: [change] });
  }

  async commitAll(changes: Changes): Promise<boolean> {
    const { base, partitions } = changes;
    const { store } = this.lake;
    const receipts = [];
    if (partitions.some(({ receipt }) => receipt !== undefined)) await this.claim(base);
    for (const { partition, receipt: text } of partitions) {
      if (text === undefined) continue;
      const generation = generationOf(base, partition);
      receipts.push({ partition, ...(await writeReceipt(store, this.key, { partition, generation, text })) });
    }
    const committed = await this.#append(
      changes,
      receipts.map(({ txn }) => ({ txn })),
    );
    if (!committed) for (const { path } of receipts) await store.delete(`${this.key}/${path}`);
    const replaced = committed ? receipts.flatMap(({ partition }) => receiptPath(base, partition) ?? []) : [];
    const paths = replaced.map((path) => `${this.key}/${path}`);
    if (paths.length > 0) await retire(this.lake, await retentionOf(this.lake), paths);
    return committed;
  }

  /** Brings a table of an earlier format to the current one. A commit does this first by itself. */
  migrate(): Promise<void> {
    return this.#oneAtATime(async () => void (await this.#writable()));
  }

  /** Sets or removes `MOVING_TO`, which refuses every other commit. */
  setMovingTo(key: string | undefined): Promise<Snapshot> {
    return this.#oneAtATime(async () => {
      for (;;) {
        const known = await this.#catchUp();
        const { metadata } = known.snapshot;
        if (!metadata) throw new Error(`Another run has moved ${this.key}.`);
        const { [MOVING_TO]: now, ...others } = metadata.configuration;
        if (now === key) return known.snapshot;
        const configuration = key === undefined ? others : { ...others, [MOVING_TO]: key };
        await this.#write(known, [{ metaData: { ...metadata, configuration } }]);
      }
    });
  }

  /** Commits nothing, and checkpoints that version without tombstones and with only some transactions. Returns the version. */
  checkpointWithoutPast(keeps: (transaction: Transaction) => boolean): Promise<number> {
    return this.#oneAtATime(async () => {
      while (!(await this.#write(await this.#writable(), [])));
      const { snapshot } = this.#known as LogState;
      const transactions = VersionedMap.of([...snapshot.transactions].filter(([, transaction]) => keeps(transaction)));
      await writeCheckpoint(this.lake, this.key, { ...snapshot, tombstones: VersionedMap.of(), transactions });
      this.#known = undefined;
      return snapshot.version;
    });
  }

  /** Writes a checkpoint of the current version, unless there is one. */
  checkpoint(): Promise<void> {
    return this.#oneAtATime(async () => {
      const known = await this.#writable();
      if (known.checkpoint < known.snapshot.version) await this.#checkpoint(known);
    });
  }

  /** The same, only if the log had many commits after its last checkpoint when it was last read. */
  async checkpointLongTail(): Promise<void> {
    if (this.#known && hasLongTail(this.#known.snapshot, this.#known.checkpoint)) await this.checkpoint();
  }

  async #checkpoint(known: LogState): Promise<void> {
    await writeCheckpoint(this.lake, this.key, known.snapshot);
    this.#known = { ...known, checkpoint: known.snapshot.version };
  }

  #append(changes: Changes, more: readonly Action[]): Promise<boolean> {
    return this.#oneAtATime(async () => {
      for (;;) {
        const known = await this.#writable();
        if (hasConflict(changes, known.snapshot)) return false;
        const actions = [...this.#actions(changes, known.snapshot), ...more];
        if (await this.#write(known, actions, changes.run)) return true;
      }
    });
  }

  /** The log as it is now, in the current format. */
  async #writable(): Promise<LogState> {
    for (;;) {
      // Never from memory: after a log clean-up, the version after a remembered one is free again.
      const known = await this.#catchUp();
      assertWritable(this.url, known.snapshot);
      const migration = migrationOf(known.snapshot);
      if (!migration) return known;
      await this.#write(known, migration);
    }
  }

  /** Commits the next version, unless a concurrent commit has taken it; says which. */
  async #write(known: LogState, changes: readonly Action[], run?: string): Promise<boolean> {
    const { store } = this.lake;
    const [version, actions] = [known.snapshot.version + 1, withCommitInfo(changes, run)];
    if (!(await this.#create(version, formatActions(actions)))) return false;
    const snapshot = applyActions(known.snapshot, version, actions);
    const stamp = (await store.stat(`${this.key}/${logPath(version)}`))?.version;
    this.#known = { ...known, snapshot, stamp };
    await advanceHead(store, this.key, version, { mayLag: true });
    // Until there is a checkpoint, DuckDB's delta_scan parses a replaced table's old partition values as the new type.
    const needsCheckpoint = changes.some(({ metaData }) => metaData?.configuration[INCARNATION]);
    if (version > 0 && (needsCheckpoint || isCheckpointDue(snapshot))) await this.#checkpoint(this.#known);
    return true;
  }

  #actions({ schema, base, partitions, swap, isRewrite }: Changes, current: Snapshot): Action[] {
    const isAppendOnly = schema?.appendOnly || (current.metadata && schemaOf(current.metadata).appendOnly);
    if (isAppendOnly && !isRewrite && partitions.some(({ remove }) => remove.length > 0)) {
      throw new UsageError(
        `${this.url} is append-only, so its rows cannot be replaced: declare the asset as append-only again.`,
      );
    }
    if (schema && widenedMetadata(current.metadata, schema))
      throw new UsageError(`${this.url} has not been widened to the asset's types yet: start the backfill again.`);
    const metaData = swap?.metadata ?? (schema && evolve(this.url, current.metadata, schema));
    return [
      ...(current.protocol ? [] : [{ protocol: PROTOCOL }]),
      ...(metaData ? [{ metaData }] : []),
      ...(swap?.mark ? [{ txn: swap.mark }] : []),
      ...partitions.flatMap(({ partition, add, remove }) => [
        { txn: { appId: generationId(partition), version: generationOf(base, partition) + 1 } },
        ...remove.map(toRemove),
        ...add.map((file) => ({ add: file })),
      ]),
    ];
  }

  async #create(version: number, content: string): Promise<boolean> {
    const path = `${this.key}/${logPath(version)}`;
    // If an SDK sent the request twice, the file that exists is this commit.
    return (await this.lake.store.create(path, content)) || (await this.lake.store.read(path))?.toString() === content;
  }

  async #catchUp(): Promise<LogState> {
    this.#known = await readLog(this, this.#known);
    return this.#known;
  }
}
