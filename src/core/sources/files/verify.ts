// A chunk is recorded under the versions that were listed, so it must not be built from files that have changed since.
import { existsSync } from 'node:fs';
import pLimit from 'p-limit';
import { DataError } from '../../common/errors.js';
import type { Chunk, SourceContext, SourceFile } from '../../define/source.js';
import { mapInBatches } from './in-batches.js';

export interface VerifiableFile extends SourceFile {
  /** Throws a DataError unless the file is as it was listed. */
  assertUnchanged?: (() => void | Promise<void>) | undefined;
}

const CHECKS_AT_ONCE = 16;

export function changedError(path: string, isGone: boolean): DataError {
  return new DataError(`${path} was ${isGone ? 'removed' : 'changed'} during the run: run the backfill again.`);
}

export async function verifyFiles(files: readonly VerifiableFile[]): Promise<void> {
  const limit = pLimit(CHECKS_AT_ONCE);
  // The members of an archive share its check.
  const checks = new Map(files.map(({ assertUnchanged, localPath }) => [assertUnchanged, localPath]));
  await mapInBatches([...checks], ([check, localPath]) => check && (localPath ? check() : limit(check)));
}

/** Whether any of a listing's files that are read has been changed. A bucket is listed again, which takes fewer requests. */
export async function haveChanged(listed: readonly VerifiableFile[], list: SourceContext['files']): Promise<boolean> {
  const read = listed.filter((file) => file.assertUnchanged && !file.tableColumns);
  if (read.every(({ localPath }) => localPath)) {
    const passes = (files: readonly VerifiableFile[]): Promise<boolean> =>
      verifyFiles(files).then(
        () => true,
        () => false,
      );
    // A file that is gone was read before it went.
    return !(await passes(read)) && !(await passes(read.filter(({ localPath = '' }) => existsSync(localPath))));
  }
  const versions = new Map((await list(() => false)).map(({ path, version }) => [path, version]));
  return read.some(({ path, version }) => (versions.get(path) ?? version) !== version);
}

/** The listed files that some data holds at any depth, as objects or by their paths. */
function filesIn(data: unknown, byPath: ReadonlyMap<string, VerifiableFile>): VerifiableFile[] {
  const files: VerifiableFile[] = [];
  const values = new Set([data]);
  for (const value of values) {
    if (typeof value === 'string' && byPath.has(value)) files.push(byPath.get(value) as VerifiableFile);
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) continue;
    if ('assertUnchanged' in value) files.push(value as VerifiableFile);
    else
      for (const inner of value instanceof Map || value instanceof Set ? value : Object.values(value))
        values.add(inner);
  }
  return files;
}

/** Gives each chunk that has no `verify` one for the files in its data. */
export function withVerification(chunks: readonly Chunk[], listed: readonly VerifiableFile[]): Chunk[] {
  if (chunks.every(({ verify }) => verify)) return [...chunks];
  const byPath = new Map(listed.flatMap((file) => [file.path, file.localPath ?? file.path].map((at) => [at, file])));
  if (byPath.size === 0) return [...chunks];
  return chunks.map((chunk) => ({ verify: () => verifyFiles(filesIn(chunk.data, byPath)), ...chunk }));
}
