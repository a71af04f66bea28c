import { appendFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { readAt, readLocal } from '../bytes.js';
import { type Compression, compressionOf, decompress, MOST_LAYERS, SIGNATURE_BYTES } from './compression.js';
import { CutShort, isDamage } from './errors.js';
import { type Fault, recoverGzip } from './gzip-recovery.js';
import { assertWithinLimit } from './limit.js';

export type { Fault };

/** Only gzip can be read on past a fault. */
async function recoverLayer(from: string, compression: Compression, to: string, signal: AbortSignal): Promise<Fault[]> {
  if (compression === 'gzip') return recoverGzip(from, to, signal);
  const { size } = await stat(from);
  let offset = 0;
  await writeFile(to, '');
  try {
    for await (const block of decompress(readLocal(from), compression)) {
      signal.throwIfAborted();
      await appendFile(to, block);
      offset += block.length;
      assertWithinLimit(offset, size);
    }
    return [];
  } catch (error) {
    if (!isDamage(error)) throw error;
    if (error instanceof CutShort) return [{ offset, reason: `${compression} data ends early` }];
    return [{ offset, garbledFrom: 0, reason: `${compression} data is corrupt` }];
  }
}

/** Writes all that a local file with damaged packing still holds, and lists its faults in the order of the text. */
export async function recover(packedPath: string, textPath: string, signal: AbortSignal): Promise<Fault[]> {
  const layerPath = `${textPath}.layer`;
  let faults: Fault[] = [];
  for (let [layer, from] = [0, packedPath]; layer < MOST_LAYERS; layer++, from = textPath) {
    const compression = compressionOf(readAt(from, 0, SIGNATURE_BYTES));
    if (!compression) break;
    try {
      const inner = await recoverLayer(from, compression, layerPath, signal);
      // The inner layer's checksum judges the text, so a fault of the outer one is only listed.
      const { size } = await stat(layerPath);
      faults = [...inner, ...faults.map(({ reason }) => ({ offset: size, reason }))];
      await rename(layerPath, textPath);
    } finally {
      await rm(layerPath, { force: true });
    }
  }
  assertWithinLimit((await stat(textPath)).size, (await stat(packedPath)).size);
  return faults;
}
