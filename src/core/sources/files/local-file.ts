// For readers that need a file on disk, such as DuckDB's.
import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { SourceFile } from '../../define/source.js';
import { compressionOf, SIGNATURE_BYTES, unpacked } from './packing/compression.js';
import { withFileName } from './packing/errors.js';

export async function readHead(path: string, length: number): Promise<Buffer> {
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, 0);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}

/** Where the file can be read in place, if it is on this machine's disk and not packed. Its encoding may be any. */
export async function plainPath({ localPath }: SourceFile): Promise<string | undefined> {
  return localPath && !compressionOf(await readHead(localPath, SIGNATURE_BYTES)) ? localPath : undefined;
}

/** Writes the file, unpacked, to a new file in `folder`, and gives its path. */
export async function writeUnpacked(file: SourceFile, folder: string, signal: AbortSignal): Promise<string> {
  const path = join(folder, randomUUID());
  await pipeline(unpacked(await file.stream()), createWriteStream(path), { signal }).catch((error: unknown) => {
    throw withFileName(error, file.path);
  });
  return path;
}
