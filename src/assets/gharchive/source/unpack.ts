import { createWriteStream } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { type Reading, type SourceFile, type Text, writeText } from '../../../index.js';
import type { HourFile } from './hours.js';
import { salvage } from './salvage.js';

export interface Unpacked<Taken = unknown> {
  /** `taken` was read by `take`. `whole` vouches for the packing, not for the JSON. Any other text is read through `salvage`. */
  status: 'taken' | 'whole' | 'empty' | 'damaged' | 'missing';
  /** The size and digest of the first copy as it is stored. */
  bytes: number | null;
  sha256: string | null;
  /** What `salvage` reads. */
  texts: Text[];
  taken?: Taken;
}

/** What `take` must find out about a file that it has read to its end, with any checksum verified. */
interface Stored {
  bytes: number;
  sha256: string;
  records: number;
}

interface Context<Taken> {
  signal: AbortSignal;
  /** Is offered an only copy first, as a local file. If it takes that, no text is written. */
  take?(path: string, mustBeGzip: boolean): Promise<Taken | undefined>;
  /** Runs the work of writing a text when there is room for it. Default: at once. */
  inTurn?<T>(work: () => Promise<T>): Promise<T>;
}

const atOnce = <T>(work: () => Promise<T>): Promise<T> => work();

/** Lends a local path of a file that is on disk or in a bucket. A file in an archive has none. */
async function withLocalPath<T>(
  file: SourceFile,
  spare: string,
  signal: AbortSignal,
  use: (path: string) => Promise<T>,
): Promise<T | undefined> {
  if (file.localPath) return use(file.localPath);
  if (!file.localize) return undefined;
  try {
    await pipeline(await file.stream(), createWriteStream(spare), { signal });
    return await use(spare);
  } finally {
    await rm(spare, { force: true });
  }
}

/** Gives nothing if there turns out to be no such file. */
async function readCopy<Taken extends Stored>(
  copy: HourFile['copies'][number],
  path: string,
  { signal, take, inTurn = atOnce }: Context<Taken>,
): Promise<{ taken?: Taken; text?: Text | undefined } | undefined> {
  const read = async (file: SourceFile) => {
    // What is taken cannot be given back, and a download that is not sound is fetched again.
    const isDownload = typeof copy === 'function';
    const taken = take && (await withLocalPath(file, `${path}.stored`, signal, (local) => take(local, isDownload)));
    const text = taken ? undefined : await inTurn(() => writeText(file, path, { signal }));
    // Only a checksum vouches for a download: an error page is a sound text too.
    const isSound = !text || (text.packing !== undefined && text.faults.length === 0);
    const isBlank = text ? text.isBlank : taken?.records === 0;
    return { result: { taken, text }, state: !isSound ? 'damaged' : isBlank ? 'empty' : 'sound' } as const;
  };
  if (typeof copy !== 'function') return (await read(copy)).result;
  const localPath = `${path}.download`;
  return copy({ localPath, signal, read }).finally(() => rm(localPath, { force: true }));
}

/** Writes each record of several copies once. Gives up at the first reject, whose offset is of use only in its copy. */
async function merge(texts: readonly Text[], path: string, context: Reading): Promise<boolean> {
  const file = await open(path, 'w');
  try {
    for await (const items of salvage({ texts }, context)) {
      const lines = items.flatMap((item) => ('reject' in item || item.repaired ? [] : `${item.text}\n`));
      if (lines.length < items.length) return false;
      await file.writeFile(lines.join(''));
    }
    return true;
  } finally {
    await file.close();
  }
}

/** Writes an hour's text to `target`, with its packing's checksum verified. Other files may be left beside the target. */
export async function unpack<Taken extends Stored>(
  file: HourFile,
  target: string,
  context: Context<Taken>,
): Promise<Unpacked<Taken>> {
  const copies: Text[] = [];
  // Several copies must be compared, on disk.
  const { signal, inTurn = atOnce } = context;
  const reading = file.copies.length === 1 ? context : { signal, inTurn };
  for (const [index, copy] of file.copies.entries()) {
    const { taken, text } = (await readCopy(copy, index === 0 ? target : `${target}.${index}`, reading)) ?? {};
    if (taken) return { status: 'taken', bytes: taken.bytes, sha256: taken.sha256, texts: [], taken };
    if (text && copies.some(({ sha256 }) => sha256 === text.sha256)) await rm(text.path);
    else if (text) copies.push(text);
  }
  const [first] = copies;
  if (!first) return { status: 'missing', bytes: null, sha256: null, texts: [] };

  const stored = { bytes: first.bytes, sha256: first.sha256, texts: copies };
  if (copies.some(({ faults }) => faults.length > 0)) return { ...stored, status: 'damaged' };
  if (copies.every(({ isBlank }) => isBlank)) return { ...stored, status: 'empty' };
  if (copies.length === 1) return { ...stored, status: 'whole' };

  const merged = `${target}.merged`;
  if (!(await inTurn(() => merge(copies, merged, { signal })))) return { ...stored, status: 'damaged' };
  await Promise.all(copies.map(({ path }) => rm(path)));
  await rename(merged, target);
  return { ...stored, status: 'whole', texts: [{ ...first, isBlank: false }] };
}
