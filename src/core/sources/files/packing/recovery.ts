import { appendFile, stat, writeFile } from 'node:fs/promises';
import { readLocal } from '../bytes.js';
import { type Compression, decompress } from './compression.js';
import { PackingError, TooLarge } from './errors.js';
import { type Fault, recoverGzip } from './gzip-recovery.js';
import { assertWithinLimit } from './limit.js';

export type { Fault };

/** Writes all that a broken packed file still holds, and lists its faults. Only gzip can be read on past a fault. */
export async function recover(
  packedPath: string,
  compression: Compression,
  textPath: string,
  signal: AbortSignal,
): Promise<Fault[]> {
  if (compression === 'gzip') return recoverGzip(packedPath, textPath, signal);
  const { size } = await stat(packedPath);
  let offset = 0;
  await writeFile(textPath, '');
  try {
    for await (const block of decompress(readLocal(packedPath), compression)) {
      signal.throwIfAborted();
      await appendFile(textPath, block);
      offset += block.length;
      assertWithinLimit(offset, size);
    }
    return [];
  } catch (error) {
    if (!(error instanceof PackingError) || error instanceof TooLarge) throw error;
    return [{ offset, reason: `${compression} data is corrupt or ends early` }];
  }
}
