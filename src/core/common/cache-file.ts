// A file that only saves time. One that is missing, damaged or of another version counts as empty.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { crc32 } from 'node:zlib';

const CHECKSUM_BYTES = 4;

const checksumOf = (version: string, content: Buffer): number => crc32(content, crc32(version));

export function readCacheFile(path: string, version: string): Buffer | undefined {
  try {
    const file = readFileSync(path);
    const content = file.subarray(CHECKSUM_BYTES);
    return file.readUInt32BE() === checksumOf(version, content) ? content : undefined;
  } catch {
    return undefined;
  }
}

/** A folder that cannot be written is no error. Of two concurrent writers, the checksum lets at most one count. */
export function writeCacheFile(path: string, version: string, content: Buffer): void {
  const checksum = Buffer.alloc(CHECKSUM_BYTES);
  checksum.writeUInt32BE(checksumOf(version, content));
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, Buffer.concat([checksum, content]));
  } catch {}
}
