import pLimit from 'p-limit';
import { DataError } from '../common/errors.js';
import { VersionedMap } from '../common/versioned-map.js';
import type { Action, Add, Transaction } from './actions.js';
import {
  type Change,
  type Changes,
  canShareCommit,
  hasConflict,
  type PartitionChange,
  type PreparedChanges,
  partitionActions,
  tableActions,
  withCommitInfo,
} from './changes.js';
import { hasLongTail, isCheckpointDue, writeCheckpoint } from './checkpoint.js';
import { MOVING_TO } from './format.js';
import { advanceHead, createHead, HEAD } from './head.js';
import { type History, readHistory } from './history.js';
import { applyActions, formatActions, generationOf, logPath, type Snapshot } from './log.js';
import { migrationOf } from './migrations/index.js';
import { assertWritable } from './protocol.js';
import { type LogState, readLog } from './read-log.js';
import { receiptPath, writeReceipt } from './receipts.js';
import { findRetained, retentionOf, retire } from './retention.js';
import { INCARNATION } from './schema.js';
import type { LakeStorage } from './storage.js';
import { trunkOf } from './stores/branch.js';

export { newFilePath, parseFilePath } from './folder.js';

export type { Change, Changes, PartitionChange };

/** Changes that wait for one commit, which makes those that have no conflict. */
interface SharedCommit {
  members: PreparedChanges[];
  committed: Promise<PreparedChanges[]>;
}

/** One Delta table's log. */
export class Table {
  readonly url: string;
  /** Where its new files go. */
  readonly folder: string;
  readonly #oneAtATime = pLimit(1);
  readonly #histories = new WeakMap<Snapshot, Promise<History>>();
  #known: LogState | undefined;
  #nextRead: Promise<Snapshot> | undefined;
  #nextCommit: SharedCommit | undefined;

  constructor(
    readonly lake: LakeStorage,
    readonly key: string,
  ) {
    this.url = `${lake.store.url}/${key}`;
    this.folder = key;
  }

  /** The table as it is now. Only commits that this process has not seen are read. Refuses a damaged log. */
  snapshot(): Promise<Snapshot> {
    // All who ask before a read has begun share it.
    this.#nextRead ??= this.#oneAtATime(async () => {
      this.#nextRead = undefined;
      return (await this.#catchUp()).snapshot;
    });
    return this.#nextRead;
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
    const committed = await this.#append({ ...changes, receipts: receipts.map(({ txn }) => txn) });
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

  /** Changes that arrive while the log is busy share the next commit, since commits to one table go one at a time. */
  async #append(changes: PreparedChanges): Promise<boolean> {
    let shared = this.#nextCommit;
    if (!shared?.members.every((member) => canShareCommit(member, changes))) {
      const members: PreparedChanges[] = [];
      shared = { members, committed: this.#oneAtATime(() => this.#commitShared(members)) };
      this.#nextCommit = shared;
    }
    shared.members.push(changes);
    return (await shared.committed).includes(changes);
  }

  async #commitShared(members: readonly PreparedChanges[]): Promise<PreparedChanges[]> {
    for (;;) {
      // Others can join until the log has been read.
      const known = await this.#writable().finally(() => {
        if (this.#nextCommit?.members === members) this.#nextCommit = undefined;
      });
      const accepted = members.filter((changes) => !hasConflict(changes, known.snapshot));
      const [first] = accepted;
      if (!first) return [];
      const actions = [...tableActions(this.url, first, known.snapshot), ...accepted.flatMap(partitionActions)];
      if (await this.#write(known, actions, first.run)) return accepted;
    }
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
