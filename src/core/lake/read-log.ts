import type { Action } from './actions.js';
import { readCheckpoint } from './checkpoint.js';
import { DamagedLog } from './damage.js';
import { assertNotBehind, compareFolder } from './folder.js';
import { HEAD, readHead } from './head.js';
import { applyActions, filesAddedSince, logPath, NO_TABLE, type Snapshot } from './log.js';
import { type LogFiles, listLog, logFilesIn, readCommit, readCommits, unbrokenFrom } from './log-files.js';
import { upgradeActions } from './migrations/index.js';
import { assertReadable } from './protocol.js';
import { completeStatistics } from './statistics.js';
import type { TableLocation } from './storage.js';
import { listPaths } from './stores/store.js';

/** A snapshot, with what it takes to carry on from it. */
export interface LogState {
  snapshot: Snapshot;
  /** The stored version of the last commit's file, to notice a table that was deleted and made again. */
  stamp: string | undefined;
  /** The version of the newest checkpoint. No earlier file of the log matters. */
  checkpoint: number;
  /** How many reads have not listed the log, since the last that did. */
  readsSinceListing: number;
}

/** A log's last version, and the known state as the log now confirms it. */
interface LogEnd {
  latest: number;
  state: LogState;
}

/**
 * A listing shows damage to commits that were read before, and costs as much as the log is long. So a log of n commits
 * is listed at one in n / 32 reads.
 */
const LISTED_PER_READ = 32;

function assertReachesHead({ url }: TableLocation, version: number, head: number | undefined): void {
  if (head === undefined || head <= version) return;
  if (version < 0) throw new DamagedLog(url, `its log is missing, though Ingot committed version ${head}`);
  throw new DamagedLog(
    url,
    `its log is behind its files: it ends at version ${version}, and Ingot committed version ${head}`,
    `Restore ${logPath(version + 1)} and any later commits from a copy. To give them up and carry on from version ${version}, delete ${HEAD} in the table's folder.`,
  );
}

async function advance(
  table: TableLocation,
  start: Snapshot,
  version: number,
  actions: readonly Action[],
): Promise<Snapshot> {
  const snapshot = applyActions(start, version, upgradeActions(actions));
  if (version >= 0 && !(snapshot.protocol && snapshot.metadata)) {
    throw new DamagedLog(table.url, 'its log has no protocol or no schema');
  }
  const newFiles = filesAddedSince(start, snapshot);
  assertReadable(table.url, snapshot, newFiles);
  return completeStatistics(table, snapshot, newFiles);
}

async function stampOf({ lake, key }: TableLocation, version: number): Promise<string | undefined> {
  return version < 0 ? undefined : (await lake.store.stat(`${key}/${logPath(version)}`))?.version;
}

function stateOf(snapshot: Snapshot, log: LogFiles, stamp: string | undefined): LogState {
  return { snapshot, stamp, checkpoint: log.checkpoints[0]?.version ?? 0, readsSinceListing: 0 };
}

/** The newest checkpoint that can be read, and the commits after it. `_last_checkpoint` is only a hint, and unused. */
async function readActions(table: TableLocation, log: LogFiles): Promise<Action[]> {
  const afterwards = async (version: number): Promise<Action[]> =>
    (await readCommits(table, version + 1, log.latest)).flat();
  for (const { version, paths } of log.checkpoints) {
    const actions = await readCheckpoint(table.lake, paths);
    if (actions) return actions.concat(await afterwards(version));
  }
  if (log.latest >= 0 && !log.commits.has(0)) {
    throw new DamagedLog(table.url, 'its log has a gap: it has neither version 0 nor a whole checkpoint');
  }
  return afterwards(-1);
}

async function readWhole(table: TableLocation): Promise<LogState> {
  const { key, url, lake } = table;
  // The head before the listing, and the last commits after it: a writer can then only put the log further ahead.
  const head = await readHead(lake.store, key);
  const paths = await listPaths(lake.store, key);
  const log = logFilesIn(key, paths);
  const stamp = await stampOf(table, log.latest);
  let [version, actions] = [log.latest, await readActions(table, log)];
  for (let next = await readCommit(table, version + 1); next; next = await readCommit(table, version + 1)) {
    [version, actions] = [version + 1, actions.concat(next)];
  }
  assertReachesHead(table, version, head);
  const snapshot = await advance(table, NO_TABLE, version, actions);
  const folder = compareFolder(
    key,
    paths.map((path) => ({ path })),
    snapshot,
  );
  if (version < 0 && !folder.hasHead && paths.some((path) => path.endsWith('.parquet'))) {
    throw new DamagedLog(url, 'its folder holds Parquet files and its log is missing');
  }
  assertNotBehind(url, folder);
  return stateOf(snapshot, log, version === log.latest ? stamp : undefined);
}

/** The end of the log, by listing it. Absent if it is broken, or no longer leads up to the known version. */
async function listEnd(table: TableLocation, known: LogState, head: number): Promise<LogEnd | undefined> {
  const { version } = known.snapshot;
  const [log, stamp] = await Promise.all([listLog(table, known.checkpoint), stampOf(table, version)]);
  const start = Math.min(version, (log.checkpoints[0]?.version ?? -1) + 1);
  const isSound = unbrokenFrom(log, log.latest) <= start && head <= log.latest;
  return isSound ? { latest: log.latest, state: stateOf(known.snapshot, log, stamp) } : undefined;
}

/** The same, by trying one version after another. */
async function probeEnd(table: TableLocation, known: LogState, head: number): Promise<LogEnd> {
  let latest = Math.max(known.snapshot.version, head);
  while (await stampOf(table, latest + 1)) latest++;
  // Afterwards, because a log clean-up that has deleted the next commit has deleted this one too.
  const stamp = await stampOf(table, known.snapshot.version);
  return { latest, state: { ...known, stamp, readsSinceListing: known.readsSinceListing + 1 } };
}

/** Reads only the later commits. Absent if the log no longer leads up to the known version and on from it. */
async function readOn(table: TableLocation, known: LogState): Promise<LogState | undefined> {
  const { version } = known.snapshot;
  if (known.stamp === undefined) return undefined;
  const head = (await readHead(table.lake.store, table.key)) ?? -1;
  const isListingDue = (known.readsSinceListing + 1) * LISTED_PER_READ > version;
  const end = await (isListingDue ? listEnd : probeEnd)(table, known, head);
  if (end?.state.stamp !== known.stamp) return undefined;
  const { latest, state } = end;
  if (latest === version) return state;
  const [commits, stamp] = await Promise.all([readCommits(table, version + 1, latest), stampOf(table, latest)]);
  return { ...state, stamp, snapshot: await advance(table, known.snapshot, latest, commits.flat()) };
}

/** The table as of an earlier version. Fails if the log has been cleaned up since. */
export async function readVersion(table: TableLocation, version: number): Promise<Snapshot> {
  const log = await listLog(table);
  const checkpoints = log.checkpoints.filter((checkpoint) => checkpoint.version <= version);
  return advance(table, NO_TABLE, version, await readActions(table, { ...log, checkpoints, latest: version }));
}

/** The table as it is now, or a `DamagedLog`. */
export async function readLog(table: TableLocation, known: LogState | undefined): Promise<LogState> {
  try {
    return (known && (await readOn(table, known))) ?? (await readWhole(table));
  } catch (error) {
    // A listing is not atomic, so another process's commit or log clean-up can look like damage for a moment.
    if (error instanceof DamagedLog) return readWhole(table);
    throw error;
  }
}
