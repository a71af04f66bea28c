// Formats that pack many files. A member's name is only ever a label: nothing is written to disk under it.
import { Readable } from 'node:stream';
import { crc32 } from 'node:zlib';
import type { SourceFile } from '../../../define/source.js';
import { peek, readAt, readLocal } from '../bytes.js';
import { list7z } from './7z.js';
import { unpacked } from './compression.js';
import type { ArchiveEntry, ReadArchive } from './entry.js';
import { isDamage, PackingError, withFileName } from './errors.js';
import { assertWithinLimit } from './limit.js';
import { listTar } from './tar.js';
import { listZip } from './zip.js';

/** Its `path` is the archive's, a slash and its name. Its `size` is that of its content. */
export interface Member extends SourceFile {
  archive: string;
  name: string;
  crc: number | undefined;
}

export const ARCHIVE_EXTENSION = /\.(zip|7z|tar|tgz|tbz2?|txz|tzst|tar\.(gz|zst|bz2|xz))$/i;

const LISTERS = { zip: listZip, '7z': list7z, tar: listTar };
const TAR_MARK = { offset: 257, text: 'ustar' };

/** The format of a local archive, by its first bytes. A tar may be packed. Gives nothing for any other file. */
export async function archiveFormatAt(path: string): Promise<keyof typeof LISTERS | undefined> {
  const start = readAt(path, 0, 6).toString('hex');
  if (/^504b(0304|0506)/.test(start)) return 'zip';
  if (start === '377abcaf271c') return '7z';
  const end = TAR_MARK.offset + TAR_MARK.text.length;
  const blocks = unpacked(readLocal(path));
  try {
    const [head] = await peek(blocks, end);
    return Buffer.concat(head, end).toString('latin1', TAR_MARK.offset) === TAR_MARK.text ? 'tar' : undefined;
  } catch (error) {
    if (isDamage(error)) return undefined;
    throw error;
  } finally {
    await blocks.return(undefined);
  }
}

async function onDisk(file: SourceFile): Promise<{ path: string; release(): void }> {
  if (file.localPath) return { path: file.localPath, release() {} };
  if (file.localize) return file.localize();
  throw new PackingError('an archive inside another is not read: unpack the outer one');
}

/** Control characters would reach a terminal, and `..` would mislead whoever matches paths. */
function labelOf(name: string): string {
  const parts = name.replace(/\p{Cc}/gu, '\ufffd').split('/');
  return parts.filter((part) => !['', '.', '..'].includes(part)).join('/');
}

async function* verified({ content, size, crc }: ArchiveEntry, path: string): AsyncGenerator<Buffer> {
  const found = { size: 0, crc: 0 };
  try {
    for await (const block of content()) {
      found.size += block.length;
      if (found.size > size) break;
      found.crc = crc32(block, found.crc);
      yield block;
    }
    if (found.size === size && found.crc === (crc ?? found.crc)) return;
    throw new PackingError('it does not have the size and checksum that its archive lists: copy the archive again');
  } catch (error) {
    throw withFileName(error, path);
  }
}

/** The files in a zip, 7z or tar archive. Throws a PackingError if it cannot be read, or would unpack past the limit. */
export async function listArchive(archive: SourceFile): Promise<Member[]> {
  const read: ReadArchive = async function* (readAt) {
    const { path, release } = await onDisk(archive);
    try {
      yield* readAt(path);
    } finally {
      release();
    }
  };
  const { path: localPath, release } = await onDisk(archive);
  // The lister for the archive's name explains what is wrong with one that has no signature.
  const named = /^\.t/i.test(ARCHIVE_EXTENSION.exec(archive.path)?.[0] ?? '') ? 'tar' : 'zip';
  const entries = await archiveFormatAt(localPath)
    .then((format) => LISTERS[format ?? named](localPath, read, archive))
    .finally(release);
  if (entries.some(({ isEncrypted }) => isEncrypted)) throw new PackingError('it needs a password: unpack it first');
  assertWithinLimit(
    entries.reduce((sum, { size }) => sum + size, 0),
    archive.size,
  );
  // A member that was added again replaces the first, as it does when the archive is unpacked.
  const byName = new Map(entries.map((entry) => [labelOf(entry.name), entry]));
  return [...byName].map(([name, entry]) => {
    const path = `${archive.path}/${name}`;
    const { size, crc } = entry;
    const stream = async () => Readable.from(verified(entry, path), { objectMode: false });
    return { path, size, version: `${size}-${crc ?? archive.version}`, stream, archive: archive.path, name, crc };
  });
}
