// Finds in a table's log what one run did to it.
import type { Action } from './actions.js';
import { applyActions, committedIn, RUN_ID, type Snapshot } from './log.js';
import { listLog, readCommits, unbrokenFrom } from './log-files.js';
import { readVersion } from './read-log.js';
import type { TableLocation } from './storage.js';

/** How far a worker's clock may be behind the one that gave the run its start. */
const CLOCK_SKEW_MS = 3_600_000;
const COMMITS_AT_ONCE = 32;

/** Commits of one run with no other commit between them. */
export interface RunCommits {
  before: Snapshot;
  after: Snapshot;
  partitions: Set<string>;
}

const infoOf = (actions: readonly Action[] = []): Record<string, unknown> =>
  actions.find(({ commitInfo }) => commitInfo)?.commitInfo ?? {};

/** The commits up to `last`, back to a time or as far as the log has them. */
async function commitsSince(table: TableLocation, last: number, since: number): Promise<Action[][]> {
  const oldest = unbrokenFrom(await listLog(table), last);
  const rounds: Action[][][] = [];
  for (let end = last; end >= oldest; end -= COMMITS_AT_ONCE) {
    const round = await readCommits(table, Math.max(oldest, end - COMMITS_AT_ONCE + 1), end);
    rounds.push(round);
    if (Number(infoOf(round[0]).timestamp) < since) break;
  }
  return rounds.reverse().flat();
}

/** Oldest first. */
export async function readRunCommits(
  table: TableLocation,
  current: Snapshot,
  run: { id: string; startedAt: number },
): Promise<RunCommits[]> {
  const commits = await commitsSince(table, current.version, run.startedAt - CLOCK_SKEW_MS);
  const isOwn = commits.map((actions) => infoOf(actions)[RUN_ID] === run.id);
  const versionAt = (index: number): number => current.version - commits.length + 1 + index;
  const found: RunCommits[] = [];
  let end = 0;
  for (let start = isOwn.indexOf(true); start >= 0; start = isOwn.indexOf(true, end)) {
    const earlier = found.at(-1)?.after;
    const before = earlier
      ? applyActions(earlier, versionAt(start - 1), commits.slice(end, start).flat())
      : await readVersion(table, versionAt(start - 1));
    for (end = start; isOwn[end]; ) end++;
    const actions = commits.slice(start, end).flat();
    found.push({
      before,
      after: applyActions(before, versionAt(end - 1), actions),
      partitions: new Set(committedIn(actions)),
    });
  }
  return found;
}
