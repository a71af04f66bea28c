// Writes a source's file to this machine's disk.
import { randomUUID } from 'node:crypto';
import { rename, rm, writeFile } from 'node:fs/promises';
import { DataError } from '../../../common/errors.js';
import type { SourceFile } from '../../../define/source.js';
import { withFileName } from '../../files/packing/errors.js';
import { NotText } from './encodings.js';

/** Lends a local path of the file as it is stored. One that has none is copied to a file beside `near`. */
export async function withStored<T>(
  file: SourceFile,
  near: string,
  signal: AbortSignal,
  use: (path: string) => Promise<T>,
): Promise<T> {
  if (file.localPath) return use(file.localPath);
  const path = `${near}.${randomUUID()}`;
  try {
    await writeFile(path, await file.stream(), { signal });
    return await use(path);
  } finally {
    await rm(path, { force: true });
  }
}

/** Writes a file from content that may still be reading it. */
export async function replaceFile(
  path: string,
  content: AsyncIterable<Buffer | string>,
  signal: AbortSignal,
): Promise<void> {
  const next = `${path}.next`;
  try {
    await writeFile(next, content, { signal });
    await rename(next, path);
  } finally {
    await rm(next, { force: true });
  }
}

/** An error of unpacking or decoding as the one that ends a step. Any other stays as it is. */
export function naming(file: SourceFile, error: unknown): unknown {
  if (!(error instanceof NotText)) return withFileName(error, file.path);
  const place = error.line === undefined ? '' : ` at line ${error.line}`;
  return new DataError(`Cannot read ${file.path}${place}: ${error.message}.`);
}
