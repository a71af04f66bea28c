import { isUtf8 } from 'node:buffer';
import { promisify } from 'node:util';
import type { Entry, ZipFile } from 'yauzl';
import { codeOf, messageOf } from '../../../common/errors.js';
import type { ArchiveEntry, ReadArchive } from './entry.js';
import { PackingError } from './errors.js';
import { extractWith7Zip } from './seven-zip.js';

const UNIX_TYPE_BITS = 0o170000;
const UNIX_LINK = 0o120000;

/** Names are decoded here, because the library refuses a whole archive for one name that is not a safe path. */
async function openZip(path: string): Promise<ZipFile> {
  const { open } = await import('yauzl');
  return promisify<string, object, ZipFile>(open)(path, { lazyEntries: true, autoClose: false, decodeStrings: false });
}

/** The library's own errors and zlib's are about the archive. Others are the system's. */
function explain(error: unknown): unknown {
  if (error instanceof PackingError || /^E/.test(String(codeOf(error)))) return error;
  return new PackingError(`its zip is damaged or cut short (${messageOf(error).replace(/\..*/s, '')}): copy it again`);
}

async function* contentOf(path: string, entry: Entry, name: string): AsyncGenerator<Buffer> {
  // Windows packs large files with Deflate64, which zlib does not read.
  if (!entry.canDecodeFileData()) return yield* extractWith7Zip(path, 'zip', [name]);
  let zip: ZipFile | undefined;
  try {
    zip = await openZip(path);
    yield* await promisify<Entry, AsyncIterable<Buffer>>(zip.openReadStream.bind(zip))(entry);
  } catch (error) {
    throw explain(error);
  } finally {
    zip?.close();
  }
}

function entriesOf(zip: ZipFile): Promise<Entry[]> {
  const entries: Entry[] = [];
  return new Promise((resolve, reject) => {
    zip.on('error', reject).on('end', () => resolve(entries));
    zip.on('entry', (entry: Entry) => {
      entries.push(entry);
      zip.readEntry();
    });
    zip.readEntry();
  });
}

export async function listZip(path: string, read: ReadArchive): Promise<ArchiveEntry[]> {
  const { getFileNameLowLevel } = await import('yauzl');
  const entries = await openZip(path)
    .then((zip) => entriesOf(zip).finally(() => zip.close()))
    .catch((error: unknown) => Promise.reject(explain(error)));
  return entries.flatMap((entry) => {
    const { fileNameRaw, generalPurposeBitFlag, extraFields } = entry;
    // Many programs write UTF-8 without saying so.
    const name = isUtf8(fileNameRaw)
      ? fileNameRaw.toString().replaceAll('\\', '/')
      : getFileNameLowLevel(generalPurposeBitFlag, fileNameRaw, extraFields, false);
    const isLink = ((entry.externalFileAttributes >>> 16) & UNIX_TYPE_BITS) === UNIX_LINK;
    if (name.endsWith('/') || isLink) return [];
    const content = () => read((local) => contentOf(local, entry, name));
    return { name, size: entry.uncompressedSize, crc: entry.crc32, isEncrypted: entry.isEncrypted(), content };
  });
}
