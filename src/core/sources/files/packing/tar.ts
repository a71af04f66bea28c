// A tar has no table of contents and no checksum of its members, so listing one reads all of it.
import { randomUUID } from 'node:crypto';
import { type FileHandle, open, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { crc32 } from 'node:zlib';
import { codeOf, messageOf } from '../../../common/errors.js';
import type { SourceFile } from '../../../define/source.js';
import { BLOCK_BYTES, type Bytes, readAt, readLocal, readRange } from '../bytes.js';
import { rememberOnDisk } from '../remembered.js';
import { compressionOf, SIGNATURE_BYTES, unpacked } from './compression.js';
import type { ArchiveEntry, ReadArchive } from './entry.js';
import { PackingError } from './errors.js';

/** A member's place in the unpacked tar. */
interface Stored {
  start: number;
  size: number;
  crc: number;
}

const TAR_BLOCK_BYTES = 512;
/** Long enough to last from one chunk to the next. */
const KEPT_MS = 30_000;

const damaged = (detail: string): PackingError =>
  new PackingError(`its tar is damaged or cut short (${detail}): copy it again`);

/** The regular files, by name. Folders and symbolic links are passed over, as they are in a zip. */
async function scan(path: string): Promise<[name: string, member: Stored][]> {
  const parser = (await import('tar-stream')).extract();
  const members = new Map<string, Stored>();
  let [length, end] = [0, 0];
  async function* counted(): AsyncGenerator<Buffer> {
    for await (const block of unpacked(readLocal(path))) {
      length += block.length;
      yield block;
    }
  }
  async function collect(): Promise<void> {
    for await (const entry of parser) {
      const { name, type, size, linkname, pax } = entry.header;
      if (!type || Object.keys(pax ?? {}).some((key) => key.startsWith('GNU.sparse')))
        throw new PackingError('it holds a sparse file, or is one part of a split tar: unpack it first');
      const member = { start: entry.offset + TAR_BLOCK_BYTES, size, crc: 0 };
      for await (const block of entry) member.crc = crc32(block as Buffer, member.crc);
      end = member.start + size;
      const content = type === 'link' ? members.get(linkname) : /file$/.test(type) && member;
      if (content) members.set(name, content);
    }
  }
  try {
    await Promise.all([pipeline(counted, parser as unknown as NodeJS.WritableStream), collect()]);
  } catch (error) {
    if (error instanceof PackingError || /^E(?!RR_)/.test(String(codeOf(error)))) throw error;
    throw damaged(messageOf(error).replace(/\..*/s, ''));
  }
  // Only the empty block at its end shows that a tar was not cut between two members.
  if (length < end + TAR_BLOCK_BYTES) throw damaged('it has no end mark');
  return [...members];
}

/** The file is deleted at once and lives on as its handle, so a killed process leaves nothing behind. */
async function writeTemporary(bytes: Bytes): Promise<FileHandle> {
  const path = join(tmpdir(), `ingot-tar-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  try {
    await rm(path);
    await writeFile(file, bytes);
    return file;
  } catch (error) {
    await file.close();
    throw error;
  }
}

/** A packed tar can only be read from its start, so it is unpacked once for all its members, and kept while in use. */
function readerOfPacked(read: ReadArchive): (member: Stored) => AsyncIterable<Buffer> {
  let copy: Promise<FileHandle> | undefined;
  let readers = 0;
  let idle: NodeJS.Timeout | undefined;
  function discard(): void {
    copy?.then((file) => file.close()).catch(() => {});
    copy = undefined;
  }
  return async function* ({ start, size }) {
    readers++;
    clearTimeout(idle);
    try {
      copy ??= writeTemporary(read((path) => unpacked(readLocal(path))));
      const file = await copy.catch((error: unknown) => {
        discard();
        throw error;
      });
      for (let done = 0; done < size; done += BLOCK_BYTES) {
        const block = Buffer.allocUnsafe(Math.min(BLOCK_BYTES, size - done));
        yield block.subarray(0, (await file.read(block, 0, block.length, start + done)).bytesRead);
      }
    } finally {
      if (--readers === 0) idle = setTimeout(discard, KEPT_MS).unref();
    }
  };
}

export async function listTar(path: string, read: ReadArchive, archive: SourceFile): Promise<ArchiveEntry[]> {
  const contentOf = compressionOf(readAt(path, 0, SIGNATURE_BYTES))
    ? readerOfPacked(read)
    : ({ start, size }: Stored) => read((local) => readRange(local, start, start + size));
  const members = await rememberOnDisk(archive, 'tar members', () => scan(path));
  return members.map(([name, member]) => {
    return { name, size: member.size, crc: member.crc, isEncrypted: false, content: () => contentOf(member) };
  });
}
