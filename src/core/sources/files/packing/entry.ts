import type { Bytes } from '../bytes.js';

/** A file in an archive, as the archive lists it. */
export interface ArchiveEntry {
  name: string;
  size: number;
  crc: number | undefined;
  isEncrypted: boolean;
  content(): AsyncIterable<Buffer>;
}

/** Reads from the archive while it is on this machine's disk. */
export type ReadArchive = (read: (path: string) => Bytes) => AsyncIterable<Buffer>;
