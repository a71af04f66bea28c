import type { Action, Add } from './actions.js';
import { readProvenance } from './add.js';
import { readCheckpoint } from './checkpoint.js';
import { DamagedLog } from './damage.js';
import { committedIn, partitionOf } from './log.js';
import { listLog, readCommits, unbrokenFrom } from './log-files.js';
import { upgradeActions } from './migrations/index.js';
import { receiptAppId } from './receipts.js';
import type { TableLocation } from './storage.js';

/** A partition as Ingot last left it, and what other engines have done to it since. */
export interface PartitionHistory {
  ownFiles: Add[];
  isOnlyRearranged: boolean;
}

/** Follows the live files of every partition through a log. */
class Replay {
  readonly #partitionOfPath = new Map<string, string>();
  readonly #live = new Map<string, Map<string, Add>>();
  /** `untouched` while the live files are those that Ingot left. */
  readonly #known = new Map<string, PartitionHistory | 'untouched'>();

  /** A checkpoint does not say who committed, but a partition whose files all have provenance is Ingot's. */
  start(checkpoint: readonly Action[]): void {
    for (const { add } of checkpoint) if (add) this.#add(add);
    for (const [partition, files] of this.#live) {
      if ([...files.values()].every(readProvenance)) this.#known.set(partition, 'untouched');
    }
  }

  commit(actions: readonly Action[]): void {
    const own = committedIn(actions);
    for (const { add, remove } of actions) {
      const partition = add ? partitionOf(add) : remove && this.#partitionOfPath.get(decodeURIComponent(remove.path));
      if (partition === undefined) continue;
      if (own.length === 0) this.#touch(partition, (add ?? remove)?.dataChange !== false);
      if (add) this.#add(add);
      else if (remove) this.#live.get(partition)?.delete(decodeURIComponent(remove.path));
    }
    // The empty commit of a vacuum says nothing about the rows.
    const hasContent = actions.some(({ add, remove, txn }) => add || remove || txn?.appId.startsWith(receiptAppId('')));
    for (const partition of hasContent ? own : []) this.#known.set(partition, 'untouched');
  }

  historyOf(partition: string): PartitionHistory | undefined {
    const known = this.#known.get(partition);
    if (known !== 'untouched') return known;
    return { ownFiles: [...(this.#live.get(partition)?.values() ?? [])], isOnlyRearranged: true };
  }

  #add(add: Add): void {
    const [partition, path] = [partitionOf(add), decodeURIComponent(add.path)];
    this.#partitionOfPath.set(path, partition);
    this.#live.set(partition, (this.#live.get(partition) ?? new Map()).set(path, add));
  }

  #touch(partition: string, changesData: boolean): void {
    const before = this.historyOf(partition);
    if (before) this.#known.set(partition, { ...before, isOnlyRearranged: before.isOnlyRearranged && !changesData });
  }
}

export type History = Pick<Replay, 'historyOf'>;

/** Replays the log up to a version, from as far back as it is unbroken. It knows nothing if that part is corrupt. */
export async function readHistory(table: TableLocation, version: number): Promise<History> {
  const log = await listLog(table);
  const first = unbrokenFrom(log, version);
  const replay = new Replay();
  const oldest = first > 0 ? log.checkpoints.findLast((checkpoint) => checkpoint.version >= first - 1) : undefined;
  const start = oldest && oldest.version <= version && (await readCheckpoint(table.lake, oldest.paths));
  if (start) replay.start(upgradeActions(start));
  else if (first > 0) return replay;
  try {
    for (const actions of await readCommits(table, (oldest?.version ?? -1) + 1, version))
      replay.commit(upgradeActions(actions));
    return replay;
  } catch (error) {
    if (error instanceof DamagedLog) return new Replay();
    throw error;
  }
}
