import { mkdir, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { type HourFile, hourName, type Unpacked, unpack } from '../source/index.js';

/** A batch ends at this much text, so that a day of 18 GB needs only a part of that on disk. */
const BATCH_BYTES = 2e9;
const FILES_AHEAD = 4;

export interface Hour extends Unpacked {
  file: HourFile;
  /** The text, in a folder of its own. */
  path: string;
  textBytes: number;
}

async function unpackHour(file: HourFile, scratch: string, signal: AbortSignal): Promise<Hour> {
  const path = join(scratch, hourName(file.hour), 'text.json');
  await mkdir(dirname(path));
  const unpacked = await unpack(file, path, { signal });
  const sizes = await Promise.all(unpacked.texts.map(async (text) => (await stat(text.path)).size));
  return { ...unpacked, file, path, textBytes: sizes.reduce((sum, size) => sum + size, 0) };
}

/** Lends the files unpacked, a batch at a time. The next ones are unpacked while a batch is in use. */
export async function inBatches(
  files: readonly HourFile[],
  { scratch, signal }: { scratch: string; signal: AbortSignal },
  use: (batch: Hour[]) => Promise<void>,
  batchBytes = BATCH_BYTES,
): Promise<void> {
  const stop = new AbortController();
  const waiting = [...files];
  const ahead: Promise<Hour>[] = [];
  const topUp = (): void => {
    for (const file of waiting.splice(0, FILES_AHEAD - ahead.length)) {
      const unpacking = unpackHour(file, scratch, AbortSignal.any([signal, stop.signal]));
      // Its failure is thrown when its turn comes.
      unpacking.catch(() => {});
      ahead.push(unpacking);
    }
  };
  try {
    const batch: Hour[] = [];
    for (topUp(); ahead.length > 0; ) {
      batch.push(await (ahead.shift() as Promise<Hour>));
      topUp();
      if (ahead.length > 0 && batch.reduce((sum, hour) => sum + hour.textBytes, 0) < batchBytes) continue;
      await use([...batch]);
      await Promise.all(batch.splice(0).map(({ path }) => rm(dirname(path), { recursive: true })));
    }
  } finally {
    stop.abort();
    await Promise.allSettled(ahead);
  }
}
