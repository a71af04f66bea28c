import { randomUUID } from 'node:crypto';
import pLimit from 'p-limit';
import { DataError, UsageError } from '../common/errors.js';
import { CHECKPOINT_INTERVAL, writeCheckpoint } from './checkpoint.js';
import { advanceHead, createHead, HEAD } from './head.js';
import { type History, readHistory } from './history.js';
import type { Lake } from './lake.js';
import {
  ACTION_COUNT,
  type Action,
  type Add,
  applyActions,
  formatActions,
  generationId,
  generationOf,
  type LiveFile,
  logPath,
  type Snapshot,
} from './log.js';
import { assertWritable, PROTOCOL } from './protocol.js';
import { type Reading, readLog } from './read-log.js';
import { receiptPath, writeReceipt } from './receipts.js';
import { evolve, schemaOf, type TableSchema } from './schema.js';

export { newFilePath, parseFilePath } from './folder.js';

/** A change to one partition. */
export interface Change {
  schema: TableSchema;
  /** The partition's name. */
  partition: string;
  /** The table as the writer saw it before it read anything. */
  base: Snapshot;
  /** Files that are already in the table's folder. */
  add: readonly Add[];
  remove: readonly LiveFile[];
  /** Text that is kept with the commit, and outlives other engines' rewrites. Without one, the earlier one stays. */
  receipt?: string | undefined;
}

function isUnchanged(partition: string, before: Snapshot, after: Snapshot): boolean {
  const paths = (snapshot: Snapshot): string =>
    (snapshot.partitions.get(partition) ?? [])
      .map((file) => file.path)
      .sort()
      .join();
  const isSameTable = !before.metadata || before.metadata.id === after.metadata?.id;
  return (
    isSameTable && generationOf(before, partition) === generationOf(after, partition) && paths(before) === paths(after)
  );
}

function toRemove({ add: { path, partitionValues, size } }: LiveFile): Action {
  const deletionTimestamp = Date.now();
  return { remove: { path, deletionTimestamp, dataChange: true, extendedFileMetadata: true, partitionValues, size } };
}

function withCommitInfo(actions: readonly Action[]): Action[] {
  const commitInfo = {
    timestamp: Date.now(),
    operation: 'WRITE',
    operationParameters: { mode: actions.some(({ remove }) => remove) ? 'Overwrite' : 'Append' },
    engineInfo: 'Ingot',
    txnId: randomUUID(),
    [ACTION_COUNT]: actions.length + 1,
  };
  return [{ commitInfo }, ...actions];
}

/** One Delta table's log. */
export class Table {
  readonly url: string;
  readonly #oneAtATime = pLimit(1);
  readonly #histories = new WeakMap<Snapshot, Promise<History>>();
  #known: Reading | undefined;

  constructor(
    readonly lake: Lake,
    readonly key: string,
  ) {
    this.url = `${lake.store.url}/${key}`;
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
   * do not get in the way.
   */
  async commit(change: Change): Promise<boolean> {
    const { partition, base, receipt: text } = change;
    if (text === undefined) return this.#append(change, []);
    await this.claim(base);
    const { store } = this.lake;
    const generation = generationOf(base, partition);
    const { path, txn } = await writeReceipt(store, this.key, { partition, generation, text });
    const committed = await this.#append(change, [{ txn }]);
    const spent = committed ? receiptPath(base, partition) : path;
    if (spent) await store.delete(`${this.key}/${spent}`);
    return committed;
  }

  #append(change: Change, more: readonly Action[]): Promise<boolean> {
    return this.#oneAtATime(async () => {
      for (;;) {
        // Never from memory: after a log clean-up, the version after a remembered one is free again.
        const known = await this.#catchUp();
        const current = known.snapshot;
        assertWritable(this.url, current);
        if (!isUnchanged(change.partition, change.base, current)) return false;
        const version = current.version + 1;
        const actions = withCommitInfo([...this.#actions(change, current), ...more]);
        if (!(await this.#create(version, formatActions(actions)))) continue;
        const { store } = this.lake;
        const snapshot = applyActions(current, version, actions);
        const stamp = (await store.stat(`${this.key}/${logPath(version)}`))?.version;
        this.#known = { ...known, snapshot, stamp };
        await advanceHead(store, this.key, version);
        if (version > 0 && version % CHECKPOINT_INTERVAL === 0) await writeCheckpoint(this.lake, this.key, snapshot);
        return true;
      }
    });
  }

  #actions({ schema, partition, base, add, remove }: Change, current: Snapshot): Action[] {
    if (remove.length > 0 && (schema.appendOnly || (current.metadata && schemaOf(current.metadata).appendOnly))) {
      throw new UsageError(`${this.url} is append-only, so its rows cannot be replaced: give the asset a new key.`);
    }
    const metaData = evolve(this.url, current.metadata, schema);
    return [
      ...(current.protocol ? [] : [{ protocol: PROTOCOL }]),
      ...(metaData ? [{ metaData }] : []),
      { txn: { appId: generationId(partition), version: generationOf(base, partition) + 1 } },
      ...remove.map(toRemove),
      ...add.map((file) => ({ add: file })),
    ];
  }

  async #create(version: number, content: string): Promise<boolean> {
    const path = `${this.key}/${logPath(version)}`;
    // A request that an SDK sent twice collides with itself.
    return (await this.lake.store.create(path, content)) || (await this.lake.store.read(path))?.toString() === content;
  }

  async #catchUp(): Promise<Reading> {
    this.#known = await readLog(this, this.#known);
    return this.#known;
  }
}
