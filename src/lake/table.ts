import { randomUUID } from 'node:crypto';
import pLimit from 'p-limit';
import { DataError, UsageError } from '../common/errors.js';
import { CHECKPOINT_INTERVAL, readCheckpoint, writeCheckpoint } from './checkpoint.js';
import { claimFolder } from './head.js';
import { type History, readHistory } from './history.js';
import type { Lake } from './lake.js';
import {
  type Action,
  type Add,
  applyActions,
  formatActions,
  generationId,
  generationOf,
  type LiveFile,
  logPath,
  parseCommit,
  type Snapshot,
} from './log.js';
import { receiptPath, writeReceipt } from './receipts.js';
import { assertReadable, evolve, schemaOf, type TableSchema } from './schema.js';

/** A change to one partition. */
export interface Change {
  schema: TableSchema;
  /** The partition's value. */
  partition: string;
  /** The table as the writer saw it before it read anything. */
  base: Snapshot;
  /** Files that are already in the table's folder. */
  add: readonly Add[];
  remove: readonly LiveFile[];
  /** Text that is kept with the commit, and outlives other engines' rewrites. Without one, the earlier one stays. */
  receipt?: string | undefined;
}

const PROTOCOL = { minReaderVersion: 1, minWriterVersion: 2 };
const FILE_NAME = /^(?:[^/=]+=([^/]+)\/)?part-(\d+)-[\da-f-]{36}\.parquet$/;

/** A path that was never used, which names the generation that the file is made for. */
export function newFilePath({ schema, partition, base }: Pick<Change, 'schema' | 'partition' | 'base'>): string {
  const folder = schema.partitions ? `${schema.partitions.column}=${partition}/` : '';
  return `${folder}part-${generationOf(base, partition)}-${randomUUID()}.parquet`;
}

export function parseFilePath(path: string): { partition: string; generation: number } | undefined {
  const match = FILE_NAME.exec(path);
  return match ? { partition: match[1] ?? '', generation: Number(match[2]) } : undefined;
}

function isUnchanged(partition: string, before: Snapshot, after: Snapshot): boolean {
  const paths = (snapshot: Snapshot): string =>
    (snapshot.partitions.get(partition) ?? [])
      .map((file) => file.path)
      .sort()
      .join();
  return generationOf(before, partition) === generationOf(after, partition) && paths(before) === paths(after);
}

function toRemove({ add: { path, partitionValues, size } }: LiveFile): Action {
  const deletionTimestamp = Date.now();
  return { remove: { path, deletionTimestamp, dataChange: true, extendedFileMetadata: true, partitionValues, size } };
}

/** One Delta table's log. */
export class Table {
  readonly url: string;
  readonly #oneAtATime = pLimit(1);
  readonly #histories = new WeakMap<Snapshot, Promise<History>>();
  /** `stamp` is the version of the last commit's file, to notice a table that was deleted and made again. */
  #known: { snapshot: Snapshot; stamp: string | undefined } | undefined;

  constructor(
    readonly lake: Lake,
    readonly key: string,
  ) {
    this.url = `${lake.store.url}/${key}`;
  }

  /** The table as it is now. Only commits that this process has not seen are read. */
  snapshot(): Promise<Snapshot> {
    return this.#oneAtATime(() => this.#catchUp());
  }

  /** Call before putting a file in the folder: files with no log are otherwise taken for a table that lost it. */
  async claim(base: Snapshot): Promise<void> {
    if (base.version < 0) await claimFolder(this.lake.store, this.key);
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
    const history = this.#histories.get(snapshot) ?? readHistory(this.lake, this.key, snapshot.version);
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
      for (let current = this.#known?.snapshot ?? change.base; ; current = await this.#catchUp()) {
        if (!isUnchanged(change.partition, change.base, current)) return false;
        const version = current.version + 1;
        const actions = [...this.#actions(change, current), ...more];
        if (!(await this.#create(version, formatActions(actions)))) continue;
        const committed = await this.#remember(applyActions(current, version, actions));
        if (version > 0 && version % CHECKPOINT_INTERVAL === 0) await writeCheckpoint(this.lake, this.key, committed);
        return true;
      }
    });
  }

  #actions({ schema, partition, base, add, remove }: Change, current: Snapshot): Action[] {
    if (remove.length > 0 && current.metadata && schemaOf(current.metadata).appendOnly) {
      throw new UsageError(`${this.url} is append-only, so its rows cannot be replaced: give the asset a new key.`);
    }
    const metaData = evolve(this.url, current.metadata, schema);
    const operationParameters = { mode: remove.length > 0 ? 'Overwrite' : 'Append' };
    return [
      {
        commitInfo: {
          timestamp: Date.now(),
          operation: 'WRITE',
          operationParameters,
          engineInfo: 'Ingot',
          txnId: randomUUID(),
        },
      },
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

  async #stamp({ version }: Snapshot): Promise<string | undefined> {
    return version < 0 ? undefined : (await this.lake.store.stat(`${this.key}/${logPath(version)}`))?.version;
  }

  async #remember(snapshot: Snapshot): Promise<Snapshot> {
    assertReadable(this.url, snapshot);
    this.#known = { snapshot, stamp: await this.#stamp(snapshot) };
    return snapshot;
  }

  async #catchUp(): Promise<Snapshot> {
    const known = this.#known;
    const stillThere = known !== undefined && known.stamp === (await this.#stamp(known.snapshot));
    const start = stillThere ? known.snapshot : await readCheckpoint(this.lake, this.key);
    const commits: Action[][] = [];
    for (;;) {
      const content = await this.lake.store.read(`${this.key}/${logPath(start.version + commits.length + 1)}`);
      if (!content) break;
      commits.push(parseCommit(content));
    }
    if (stillThere && commits.length === 0) return start;
    return this.#remember(applyActions(start, start.version + commits.length, commits.flat()));
  }
}
