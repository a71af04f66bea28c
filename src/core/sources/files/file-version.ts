// The version of a local file is a hash of its content, so a copy or a chmod keeps it, and an edit never does.
import { createHash, hash } from 'node:crypto';
import { statSync } from 'node:fs';
import { sep } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { codeOf, DataError } from '../../common/errors.js';
import type { SourceFile } from '../../define/source.js';
import { listPaths, type Store, type StoredFile } from '../../lake/stores/store.js';
import { HEAD_BYTES, readLocal, withHead } from './bytes.js';
import { readCache, writeCache } from './disk-cache.js';
import { mapInBatches } from './in-batches.js';
import { changedError, type VerifiableFile } from './verify.js';
import { hasWriter } from './writers.js';

/** A file counts as whole once it has not changed for this long. */
const QUIET_MS = 1000;
/** A writer that has the file open and has been silent for longer, as a log's may be, has no more to write. */
const LONGEST_PAUSE_MS = 5 * 60_000;
const MOST_WAITS = 5;
/** On the coarsest file systems, a second write within this time leaves the same timestamps. */
const CLOCK_TICK_MS = 2000;
const HASH_LENGTH = 32;

const inTurn = pLimit(8);

interface FileState {
  size: number;
  mtimeMs: number;
  dev: number;
  ino: number;
  /** Changes with every write. Unlike `mtime`, no program can set the `ctime` in it back. */
  stamp: string;
  /** Whether any later write is sure to change the stamp. */
  isStampFinal: boolean;
}

function unlessAbsent(error: unknown): undefined {
  if (!['ENOENT', 'ENOTDIR', 'ELOOP'].includes(String(codeOf(error)))) throw error;
}

function stateOf(path: string): FileState | undefined {
  try {
    const now = Date.now();
    const { size, mtimeMs, ctimeMs, dev, ino } = statSync(path);
    // Whole microseconds, since a fraction takes several times as long to spell.
    const stamp = `${size}-${Math.round(mtimeMs * 1000)}-${Math.round(ctimeMs * 1000)}-${ino}`;
    return { size, mtimeMs, dev, ino, stamp, isStampFinal: now - ctimeMs > CLOCK_TICK_MS };
  } catch (error) {
    return unlessAbsent(error);
  }
}

/** `join` would look at every character, which is much of the time of a large listing. */
export const localPathOf = ({ url }: Store, path: string): string =>
  (url.endsWith(sep) ? url : url + sep) + path.replaceAll('/', sep);

const ageOf = ({ mtimeMs }: FileState): number => Date.now() - mtimeMs;
const isPaused = (state: FileState): boolean => ageOf(state) < LONGEST_PAUSE_MS && hasWriter(state);
const isBusy = (state: FileState): boolean => Math.abs(ageOf(state)) < QUIET_MS || isPaused(state);

async function untilQuiet(path: string, first: FileState): Promise<{ state: FileState | undefined; isQuiet: boolean }> {
  let state = first;
  for (let waits = 0; waits < MOST_WAITS; waits++) {
    const age = Math.max(0, ageOf(state));
    await sleep(age < QUIET_MS ? QUIET_MS - age : QUIET_MS);
    const now = stateOf(path);
    if (!now || (now.stamp === state.stamp && !isPaused(now))) return { state: now, isQuiet: true };
    state = now;
  }
  return { state, isQuiet: false };
}

async function hashInBlocks(path: string): Promise<string> {
  const content = createHash('sha256');
  for await (const block of readLocal(path)) content.update(block);
  return content.digest('hex');
}

/** Nothing if the file is gone. */
async function hashOf(path: string, { size, stamp }: FileState): Promise<string | undefined> {
  try {
    const whole = size > HEAD_BYTES ? await inTurn(hashInBlocks, path) : hash('sha256', withHead(path).head);
    return whole.slice(0, HASH_LENGTH);
  } catch (error) {
    // A file that may not be read fails only the step that reads it.
    return codeOf(error) === 'EACCES' ? stamp : unlessAbsent(error);
  }
}

/** Without a version, the file is still being written. */
function withVersion(
  { path, localPath = '', stream }: SourceFile,
  { size, stamp }: FileState,
  version: string | undefined,
): VerifiableFile {
  function assertUnchanged(): void {
    if (version === undefined)
      throw new DataError(`${path} is still being written: run the backfill again when it is whole.`);
    const now = stateOf(localPath);
    if (now?.stamp !== stamp) throw changedError(path, now === undefined);
  }
  return { path, size, version: version ?? stamp, stream, localPath, assertUnchanged };
}

/** One listing of a folder on this machine. It takes one `stat` of each file, and reads only those that are new. */
export class LocalFolder {
  /** By path. */
  readonly #states = new Map<string, FileState>();

  constructor(readonly store: Store) {}

  async list(): Promise<StoredFile[]> {
    const files = await mapInBatches(await listPaths(this.store, ''), (path) => {
      const state = stateOf(localPathOf(this.store, path));
      if (state) this.#states.set(path, state);
      return state && { path, size: state.size, version: state.stamp };
    });
    return files.filter((file) => file !== undefined);
  }

  /** Listed files with their versions, once nothing is writing to them. Those that are gone by then are left out. */
  async withVersions(files: readonly SourceFile[]): Promise<VerifiableFile[]> {
    const growing = await this.#waitForWriters(files);
    const key = ['hashes', this.store.url];
    const known = new Map(await readCache<[path: string, [stamp: string, hash: string]][]>(key));
    let hasLearned = false;
    const described = await mapInBatches(files, (file) => {
      const [state, [stamp, hash] = []] = [this.#states.get(file.path), known.get(file.path)];
      if (!state) return undefined;
      if (growing.has(file.path)) return withVersion(file, state, undefined);
      if (hash && stamp === state.stamp) return withVersion(file, state, hash);
      return hashOf(file.localPath as string, state).then((version) => {
        if (state.isStampFinal && version && version !== state.stamp) {
          known.set(file.path, [state.stamp, version]);
          hasLearned = true;
        }
        return version === undefined ? undefined : withVersion(file, state, version);
      });
    });
    if (hasLearned)
      await writeCache(
        key,
        [...known].filter(([path]) => this.#states.has(path)),
      );
    return described.filter((file) => file !== undefined);
  }

  /** Gives the paths of the files that are still being written after the wait. */
  async #waitForWriters(files: readonly SourceFile[]): Promise<Set<string>> {
    const growing = new Set<string>();
    const waits = files.flatMap(({ path, localPath = '' }) => {
      const listed = this.#states.get(path) as FileState;
      if (!isBusy(listed)) return [];
      return untilQuiet(localPath, listed).then(({ state, isQuiet }) => {
        if (state) this.#states.set(path, state);
        else this.#states.delete(path);
        if (!isQuiet) growing.add(path);
      });
    });
    await Promise.all(waits);
    return growing;
  }
}
