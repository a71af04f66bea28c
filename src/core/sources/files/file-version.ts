// The version of a local file is a hash of its content, so a copy or a chmod keeps it, and an edit never does.
import { createHash, hash } from 'node:crypto';
import { type BigIntStats, readFileSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { codeOf, DataError } from '../../common/errors.js';
import type { SourceFile } from '../../define/source.js';
import { readLocal } from './bytes.js';
import { rememberOnDisk, SMALL_FILE_BYTES } from './remembered.js';
import { changedError, type VerifiableFile } from './verify.js';
import { hasWriter } from './writers.js';

/** A file counts as whole once it has not changed for this long. */
const QUIET_MS = 1000;
/** A writer that has the file open and has been silent for longer, as a log's may be, has no more to write. */
const LONGEST_PAUSE_MS = 5 * 60_000;
const MOST_WAITS = 5;
/** On the coarsest file systems, a second write within this time leaves the same timestamps. */
const CLOCK_TICK_MS = 2000;

const inTurn = pLimit(8);

/** Changes with every write. Unlike `mtime`, no program can set `ctime` back. */
const stampOf = (stats: BigIntStats | undefined): string =>
  stats ? `${stats.size}-${stats.mtimeNs}-${stats.ctimeNs}-${stats.ino}` : '';

function unlessAbsent(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTDIR') throw error;
}

const statOf = (path: string): Promise<BigIntStats | undefined> => stat(path, { bigint: true }).catch(unlessAbsent);

async function untilQuiet(path: string): Promise<{ stats: BigIntStats | undefined; isQuiet: boolean }> {
  let stats = await statOf(path);
  for (let waits = 0; waits < MOST_WAITS; waits++) {
    const age = Date.now() - Number(stats?.mtimeMs ?? 0);
    const isPaused = (): boolean => age < LONGEST_PAUSE_MS && hasWriter(path);
    const isRecent = Math.abs(age) < QUIET_MS;
    if (!isRecent && !isPaused()) return { stats, isQuiet: true };
    await sleep(isRecent ? QUIET_MS - Math.max(0, age) : QUIET_MS);
    const before = stampOf(stats);
    stats = await statOf(path);
    if (stampOf(stats) === before && !isPaused()) return { stats, isQuiet: true };
  }
  return { stats, isQuiet: false };
}

async function hashOf({ localPath = '', size }: SourceFile): Promise<string> {
  if (size <= SMALL_FILE_BYTES) return hash('sha256', readFileSync(localPath)).slice(0, 32);
  const content = createHash('sha256');
  for await (const block of readLocal(localPath)) content.update(block);
  return content.digest('hex').slice(0, 32);
}

/** A file on this machine with its version, once nothing is writing to it. Nothing, if it is gone. */
export async function withContentVersion(listed: SourceFile): Promise<VerifiableFile | undefined> {
  const path = listed.localPath as string;
  const { stats, isQuiet } = await untilQuiet(path);
  if (!stats) return undefined;
  const stamp = stampOf(stats);
  const file = { ...listed, size: Number(stats.size), version: stamp };

  async function assertUnchanged(): Promise<void> {
    if (!isQuiet) throw new DataError(`${file.path} is still being written: run the backfill again when it is whole.`);
    const now = await statOf(path);
    if (stampOf(now) !== stamp) throw changedError(file.path, now === undefined);
  }
  if (!isQuiet) return { ...file, assertUnchanged };
  const canCache = Date.now() - Number(stats.ctimeMs) > CLOCK_TICK_MS;
  const version = await inTurn(() => (canCache ? rememberOnDisk(file, 'hash', hashOf) : hashOf(file))).catch(
    // A file that may not be read fails only the step that reads it.
    (error: unknown) => (codeOf(error) === 'EACCES' ? stamp : unlessAbsent(error)),
  );
  return version === undefined ? undefined : { ...file, version, assertUnchanged };
}
