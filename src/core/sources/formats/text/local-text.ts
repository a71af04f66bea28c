// The first two stages of reading any file: unpack it, and decode it. A local file that needs neither is not copied.
import { randomUUID } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { SourceFile } from '../../../define/source.js';
import { type HeadedFile, withHead } from '../../files/bytes.js';
import { compressionOf, unpacked } from '../../files/packing/compression.js';
import { isDamage } from '../../files/packing/errors.js';
import { recover } from '../../files/packing/recovery.js';
import { type Damage, type DamageOptions, withoutDamage } from './damage.js';
import { convertedToUtf8, type EncodingOptions, encodingOfMark, NotText } from './encodings.js';
import { naming, replaceFile, withStored } from './stored.js';

export type { Damage };

/** A file's content on this machine's disk. It may be the user's own file, and must not be written to. */
export interface LocalFile extends HeadedFile {
  /** Deletes it, if it is a copy. */
  release(): Promise<void>;
}

/** Valid UTF-8, with no byte-order mark. */
export interface LocalText extends LocalFile {
  damage: Damage[];
}

interface FileOptions {
  scratch: string;
  signal: AbortSignal;
}

export type TextOptions = FileOptions & DamageOptions & EncodingOptions;

/** Gives `make` a path for a copy. It returns that copy, or the file itself. */
async function localBy(
  file: SourceFile,
  scratch: string,
  make: (copy: string) => Promise<HeadedFile>,
): Promise<LocalFile> {
  const copy = join(scratch, randomUUID());
  const release = (): Promise<void> => rm(copy, { force: true });
  try {
    const { path, bytes, head } = await make(copy);
    return { path, bytes, head, release: path === copy ? release : async () => {} };
  } catch (error) {
    await release();
    throw naming(file, error);
  }
}

async function unpack(file: SourceFile, copy: string, signal: AbortSignal): Promise<HeadedFile> {
  const stored = file.localPath && withHead(file.localPath);
  if (stored && !compressionOf(stored.head)) return stored;
  await writeFile(copy, unpacked(await file.stream()), { signal });
  return withHead(copy);
}

async function decode(file: HeadedFile, copy: string, options: TextOptions): Promise<HeadedFile> {
  const converted = await convertedToUtf8(file, options);
  if (!converted) return file;
  await replaceFile(copy, converted, options.signal);
  return withHead(copy);
}

/** Writes what a file with damaged packing still holds. Gives nothing if its lines cannot be told apart or decoded. */
async function salvage(file: SourceFile, copy: string, options: TextOptions): Promise<Damage[] | undefined> {
  const { signal, encoding } = options;
  const faults = await withStored(file, copy, signal, (stored) => recover(stored, copy, signal));
  const isUtf16 = /^utf-?16/i.test(encodingOfMark(withHead(copy).head) ?? encoding ?? '');
  if (faults.length === 0 || isUtf16) return undefined;
  const damage: Damage[] = [];
  await replaceFile(copy, withoutDamage(copy, faults, options, damage), signal);
  try {
    await decode(withHead(copy), copy, options);
    return damage;
  } catch (error) {
    if (error instanceof NotText) return undefined;
    throw error;
  }
}

/** The file, unpacked. Throws a DataError if its packing is damaged. */
export function localFile(file: SourceFile, { scratch, signal }: FileOptions): Promise<LocalFile> {
  return localBy(file, scratch, (copy) => unpack(file, copy, signal));
}

/** The file, unpacked and decoded, with what can be recovered of damaged packing. Throws a DataError if it is not text. */
export async function localText(file: SourceFile, options: TextOptions): Promise<LocalText> {
  const damage: Damage[] = [];
  const local = await localBy(file, options.scratch, async (copy) => {
    try {
      return await decode(await unpack(file, copy, options.signal), copy, options);
    } catch (error) {
      const found = isDamage(error) && (await salvage(file, copy, options));
      if (!found) throw error;
      damage.push(...found);
      return withHead(copy);
    }
  });
  return Object.assign(local, { damage });
}
