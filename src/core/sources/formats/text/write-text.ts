import { createHash } from 'node:crypto';
import { rm, stat, writeFile } from 'node:fs/promises';
import type { SourceFile } from '../../../define/source.js';
import { readAt, readLocal } from '../../files/bytes.js';
import { type Compression, compressionOf, SIGNATURE_BYTES, unpacked } from '../../files/packing/compression.js';
import { isDamage, PackingError } from '../../files/packing/errors.js';
import { type Fault, recover } from '../../files/packing/recovery.js';
import type { Copy } from '../../http/downloads.js';
import { decoded, encodingOfMark, hasZerosOfUtf16, NotText } from './encodings.js';
import { naming, replaceFile, withStored } from './stored.js';

/** A stored file's content, unpacked to a local file of UTF-8. Bytes that are not valid UTF-8 are left as they are. */
export interface Text {
  /** The stored file's name, size and digest. */
  name: string;
  bytes: number;
  sha256: string;
  path: string;
  packing: Compression | undefined;
  isBlank: boolean;
  /** Where the packing was broken. */
  faults: Fault[];
}

export interface Reading {
  signal: AbortSignal;
}

const HEAD_BYTES = 4096;

async function describe(stored: string): Promise<Pick<Text, 'bytes' | 'sha256' | 'packing'>> {
  const hash = createHash('sha256');
  for await (const block of readLocal(stored)) hash.update(block);
  const packing = compressionOf(readAt(stored, 0, SIGNATURE_BYTES));
  return { bytes: (await stat(stored)).size, sha256: hash.digest('hex'), packing };
}

async function unpack(stored: string, path: string, signal: AbortSignal): Promise<Fault[]> {
  try {
    await writeFile(path, unpacked(readLocal(stored)), { signal });
    return [];
  } catch (error) {
    if (!isDamage(error)) throw error;
    return recover(stored, path, signal);
  }
}

async function decode(path: string, [fault]: readonly Fault[], signal: AbortSignal): Promise<void> {
  const head = readAt(path, 0, 4);
  const encoding = encodingOfMark(head);
  if (hasZerosOfUtf16(head)) throw new NotText('it has the zeros of UTF-16 and no byte-order mark: save it as UTF-8');
  // Spaces in place of the mark leave every offset as it was.
  if (encoding === 'utf-8') await writeFile(path, '   ', { flag: 'r+' });
  else if (encoding && fault) throw new PackingError(`its ${fault.reason}: copy it again`);
  else if (encoding) await replaceFile(path, decoded(path, encoding), signal);
}

async function writeStored(file: SourceFile, path: string, signal: AbortSignal): Promise<Text> {
  try {
    return await withStored(file, path, signal, async (stored) => {
      const faults = await unpack(stored, path, signal);
      await decode(path, faults, signal);
      const head = readAt(path, 0, HEAD_BYTES);
      const isBlank = head.length < HEAD_BYTES && head.toString().trim() === '';
      return { name: file.path, ...(await describe(stored)), path, isBlank, faults };
    });
  } catch (error) {
    throw naming(file, error);
  }
}

/**
 * Writes all that can be read of a file to `path` as UTF-8, however it is packed and even if the packing is damaged.
 * The file is one of `listFiles`, or a copy from `listHosted`. Gives nothing if there turns out to be no such file.
 *
 * @example
 * const text = await writeText(chunk.file, join(scratch, 'events.json'), { signal });
 * if (text?.faults.length === 0) return sql`FROM read_json(${text.path})`;
 */
export async function writeText(file: SourceFile | Copy, path: string, { signal }: Reading): Promise<Text | undefined> {
  if (typeof file !== 'function') return writeStored(file, path, signal);
  const localPath = `${path}.download`;
  return file({
    localPath,
    signal,
    async read(stored) {
      const text = await writeStored(stored, path, signal);
      // Only a checksum vouches for a download: an error page is a sound text too.
      const isSound = text.packing !== undefined && text.faults.length === 0;
      return { result: text, state: !isSound ? 'damaged' : text.isBlank ? 'empty' : 'sound' };
    },
  }).finally(() => rm(localPath, { force: true }));
}
