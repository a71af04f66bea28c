import pLimit from 'p-limit';
import type { Action } from './actions.js';
import { DamagedLog } from './damage.js';
import { ACTION_COUNT, LOG_FOLDER, logPath } from './log.js';
import { isCutShortInFormat1 } from './migrations/index.js';
import type { TableLocation } from './storage.js';
import { listPaths } from './stores/store.js';

export interface Checkpoint {
  version: number;
  /** The paths of all its parts in the store. */
  paths: string[];
}

/** What a table's log folder holds. */
export interface LogFiles {
  commits: ReadonlySet<number>;
  /** Those that have all their parts, newest first. */
  checkpoints: Checkpoint[];
  /** The last version that a commit, or any part of a checkpoint, shows to have existed. -1 if there is none. */
  latest: number;
}

const LOG_FILE = /^(\d{20})\.(json|checkpoint\..+)$/;
const CHECKPOINT = /^checkpoint(?:\.\d{10}\.(\d{10}))?\.parquet$/;
const READS_AT_ONCE = 16;

/** Picks the log's files out of a listing. */
export function logFilesIn(key: string, paths: readonly string[]): LogFiles {
  const folder = `${key}/${LOG_FOLDER}/`;
  const commits = new Set<number>();
  const checkpoints = new Map<string, Checkpoint & { parts: number }>();
  let latest = -1;
  for (const path of paths.filter((each) => each.startsWith(folder))) {
    const [, digits, ending = ''] = LOG_FILE.exec(path.slice(folder.length)) ?? [];
    if (digits === undefined) continue;
    const version = Number(digits);
    latest = Math.max(latest, version);
    if (ending === 'json') commits.add(version);
    const [isCheckpoint, parts] = CHECKPOINT.exec(ending) ?? [];
    if (!isCheckpoint) continue;
    const found = checkpoints.get(`${version}/${parts}`) ?? { version, parts: Number(parts ?? 1), paths: [] };
    found.paths.push(path);
    checkpoints.set(`${version}/${parts}`, found);
  }
  const whole = [...checkpoints.values()].filter(({ parts, paths }) => paths.length === parts);
  return { commits, checkpoints: whole.sort((a, b) => b.version - a.version), latest };
}

/** The log's files of one version and all later ones. */
export async function listLog({ lake, key }: TableLocation, from = 0): Promise<LogFiles> {
  const firstName = logPath(from, '').slice(LOG_FOLDER.length + 1);
  return logFilesIn(key, await listPaths(lake.store, `${key}/${LOG_FOLDER}`, firstName));
}

/** The first version of the unbroken run of commits that ends at `last`. */
export function unbrokenFrom({ commits }: LogFiles, last: number): number {
  let first = last + 1;
  while (commits.has(first - 1)) first--;
  return first;
}

/** Absent if the content is not a whole commit. */
function parseCommit(content: Buffer): Action[] | undefined {
  const lines = content.toString().split('\n');
  try {
    const actions = lines.filter((line) => line.trim() !== '').map((line) => JSON.parse(line) as Action);
    const count = actions.find(({ commitInfo }) => commitInfo)?.commitInfo?.[ACTION_COUNT];
    const isCutShort = count ? actions.length < Number(count) : actions.length === 0 || isCutShortInFormat1(actions);
    return isCutShort ? undefined : actions;
  } catch {
    return undefined;
  }
}

/** Absent if there is no such commit. */
export async function readCommit({ lake, key, url }: TableLocation, version: number): Promise<Action[] | undefined> {
  const content = await lake.store.read(`${key}/${logPath(version)}`);
  const actions = content && parseCommit(content);
  if (content && !actions) throw new DamagedLog(url, `its commit ${logPath(version)} is cut short or corrupt`);
  return actions;
}

/** The actions of each commit from `first` to `last`. */
export async function readCommits(table: TableLocation, first: number, last: number): Promise<Action[][]> {
  const limit = pLimit(READS_AT_ONCE);
  const commits: Action[][] = [];
  // In rounds, so that a stray file with a huge number costs nothing.
  for (let start = first; start <= last; start += 1000) {
    const versions = Array.from({ length: Math.min(1000, last - start + 1) }, (_, index) => start + index);
    const round = await Promise.all(versions.map((version) => limit(readCommit, table, version)));
    const gap = versions.find((_, index) => !round[index]);
    if (gap !== undefined) throw new DamagedLog(table.url, `its log has a gap: ${logPath(gap)} is missing`);
    commits.push(...(round as Action[][]));
  }
  return commits;
}
