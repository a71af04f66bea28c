import { open, rename, rm } from 'node:fs/promises';
import { type Reading, type Text, writeText } from '../../../index.js';
import type { HourFile } from './hours.js';
import { salvage } from './salvage.js';

export interface Unpacked {
  /** `taken` went to a sink. `whole` vouches for the packing, not for the JSON. Any other text is read through `salvage`. */
  status: 'taken' | 'whole' | 'empty' | 'damaged' | 'missing';
  /** The size and digest of the first copy as it is stored. */
  bytes: number | null;
  sha256: string | null;
  /** What `salvage` reads. */
  texts: Text[];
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
export async function unpack(file: HourFile, target: string, context: Reading): Promise<Unpacked> {
  const copies: Text[] = [];
  // Several copies must be compared, on disk.
  const reading = file.copies.length === 1 ? context : { signal: context.signal };
  for (const [index, copy] of file.copies.entries()) {
    const text = await writeText(copy, index === 0 ? target : `${target}.${index}`, reading);
    if (text && copies.some(({ sha256 }) => sha256 === text.sha256)) await rm(text.path);
    else if (text) copies.push(text);
  }
  const [first] = copies;
  if (!first) return { status: 'missing', bytes: null, sha256: null, texts: [] };

  const stored = { bytes: first.bytes, sha256: first.sha256, texts: copies };
  if (first.isTaken) return { ...stored, status: 'taken' };
  if (copies.some(({ faults }) => faults.length > 0)) return { ...stored, status: 'damaged' };
  if (copies.every(({ isBlank }) => isBlank)) return { ...stored, status: 'empty' };
  if (copies.length === 1) return { ...stored, status: 'whole' };

  const merged = `${target}.merged`;
  if (!(await merge(copies, merged, context))) return { ...stored, status: 'damaged' };
  await Promise.all(copies.map(({ path }) => rm(path)));
  await rename(merged, target);
  return { ...stored, status: 'whole', texts: [{ ...first, isBlank: false }] };
}
