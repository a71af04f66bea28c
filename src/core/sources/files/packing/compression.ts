// Formats that pack one stream of bytes. The first bytes tell which, whatever the file's name says.
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { codeOf, messageOf } from '../../../common/errors.js';
import { BLOCK_BYTES, type Bytes, peek } from '../bytes.js';
import { PackingError } from './errors.js';
import { assertWithinLimit } from './limit.js';
import { decompressWith7Zip } from './seven-zip.js';

export type Compression = 'gzip' | 'zstd' | 'bzip2' | 'xz';

export const SIGNATURE_BYTES = 10;
/** A server that compresses whatever it sends leaves a file packed twice. */
export const MOST_LAYERS = 2;

/**
 * In hexadecimal. Two of gzip's three bytes are enough: no text starts so, and a damaged header leaves the data
 * recoverable. A zstd file may open with a frame to skip, and an empty bzip2 file has no block.
 */
const SIGNATURES: [RegExp, Compression][] = [
  [/^(1f8b|1f..08|..8b08)/, 'gzip'],
  [/^(28b52ffd|5.2a4d18)/, 'zstd'],
  [/^425a683.(314159265359|177245385090)/, 'bzip2'],
  [/^fd377a585a00/, 'xz'],
];

export function compressionOf(head: Buffer): Compression | undefined {
  const start = head.toString('hex', 0, SIGNATURE_BYTES);
  return SIGNATURES.find(([signature]) => signature.test(start))?.[1];
}

/** `a.csv` for `a.csv.gz`. */
export function unpackedName(path: string): string {
  return path.replace(/\.(gz|gzip|zst|zstd|bz2|bzip2|xz)$/i, '');
}

export function isZlibError(error: unknown): boolean {
  return String(codeOf(error)).startsWith('Z_');
}

async function* gunzip(packed: Bytes): AsyncGenerator<Buffer> {
  const inflater = createGunzip({ chunkSize: BLOCK_BYTES });
  // Zeros may pad a file. At any other bytes that follow the last member, zlib stops without a word.
  let length = 0;
  let lengthUnpadded = 0;
  const blocks = (async function* () {
    for await (const block of packed) {
      const last = block.findLastIndex(Boolean);
      if (last >= 0) lengthUnpadded = length + last + 1;
      length += block.length;
      yield block;
    }
  })();
  // Without `return`, so that what zlib has not asked for can still be read.
  const input = { [Symbol.asyncIterator]: () => ({ next: () => blocks.next() }) };
  try {
    yield* pipeline(input, inflater, () => {});
    while (!(await blocks.next()).done);
    if (inflater.bytesWritten < lengthUnpadded) throw new PackingError('other bytes follow its gzip: copy it again');
  } catch (error) {
    if (!isZlibError(error)) throw error;
    throw new PackingError(`its gzip is damaged or cut short (${messageOf(error)}): copy it again`);
  } finally {
    void blocks.return();
  }
}

/** Undoes one layer of packing, with its checksum verified. Throws a PackingError. */
export function decompress(packed: Bytes, compression: Compression): AsyncGenerator<Buffer> {
  return compression === 'gzip' ? gunzip(packed) : decompressWith7Zip(packed, compression);
}

/** A file's bytes, unpacked if they are packed. Throws a PackingError. */
export async function* unpacked(stored: Bytes): AsyncGenerator<Buffer> {
  let storedBytes = 0;
  let unpackedBytes = 0;
  let bytes: AsyncIterable<Buffer> = (async function* () {
    for await (const block of stored) {
      storedBytes += block.length;
      yield block;
    }
  })();
  for (let layer = 0; layer < MOST_LAYERS; layer++) {
    const [head, whole] = await peek(bytes, SIGNATURE_BYTES);
    const compression = compressionOf(Buffer.concat(head, SIGNATURE_BYTES));
    bytes = compression ? decompress(whole, compression) : whole;
    if (!compression) break;
  }
  for await (const block of bytes) {
    unpackedBytes += block.length;
    assertWithinLimit(unpackedBytes, storedBytes);
    yield block;
  }
}
