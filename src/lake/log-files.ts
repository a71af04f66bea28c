import pLimit from 'p-limit';
import { type Action, LOG_FOLDER, logPath, parseCommit } from './log.js';
import type { Store, StoredFile } from './stores/store.js';

export interface Checkpoint {
  version: number;
  /** The paths of all its parts in the store. */
  paths: string[];
}

/** What a table's log folder holds. */
export interface LogFiles {
  commits: ReadonlyMap<number, StoredFile>;
  /** Those that have all their parts, newest first. */
  checkpoints: Checkpoint[];
}

const COMMIT = /^(\d{20})\.json$/;
const CHECKPOINT = /^(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10}))?\.parquet$/;
const READS_AT_ONCE = 16;

export async function listLog(store: Store, key: string): Promise<LogFiles> {
  const folder = `${key}/${LOG_FOLDER}`;
  const commits = new Map<number, StoredFile>();
  const checkpoints = new Map<string, Checkpoint & { parts: number }>();
  for (const file of await store.list(folder)) {
    const name = file.path.slice(folder.length + 1);
    const commit = COMMIT.exec(name);
    if (commit) commits.set(Number(commit[1]), file);
    const [, version, parts] = CHECKPOINT.exec(name) ?? [];
    if (version === undefined) continue;
    const id = `${version}/${parts}`;
    const found = checkpoints.get(id) ?? { version: Number(version), parts: Number(parts ?? 1), paths: [] };
    found.paths.push(file.path);
    checkpoints.set(id, found);
  }
  const whole = [...checkpoints.values()].filter(({ parts, paths }) => paths.length === parts);
  return { commits, checkpoints: whole.sort((a, b) => b.version - a.version) };
}

/** The actions of each commit from `first` to `last`. */
export function readCommits(store: Store, key: string, first: number, last: number): Promise<Action[][]> {
  const limit = pLimit(READS_AT_ONCE);
  const read = async (version: number): Promise<Action[]> => {
    const content = await store.read(`${key}/${logPath(version)}`);
    if (!content) throw new Error(`${key}/${logPath(version)} was deleted while it was needed.`);
    return parseCommit(content);
  };
  return Promise.all(Array.from({ length: last - first + 1 }, (_, index) => limit(read, first + index)));
}
