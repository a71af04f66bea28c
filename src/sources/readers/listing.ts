import { createHash } from 'node:crypto';
import { digest } from '../../common/digest.js';
import { UsageError } from '../../common/errors.js';
import { groupBy } from '../../common/group-by.js';
import type { TransformContext } from '../../graph/model.js';
import { intervalOf, keyAt, type Partitions } from '../../graph/partitions.js';
import type { Chunk, Source, SourceContext, SourceFile } from '../../graph/source.js';
import { dateInPath } from '../date-in-path.js';
import { isUrl } from '../http/address.js';
import { unpackedName } from '../packing/compression.js';
import { type Choice, selectFiles } from '../select-files.js';
import { listUrl, openUrlFile, type UrlFile } from '../url-files.js';
import { type ReaderSettings, settingsOf } from './settings.js';

export type Format = 'json' | 'csv' | 'xml' | 'parquet' | 'xlsx';

export interface InputFile extends SourceFile {
  format: Format;
}

export interface FileChunk extends ReaderSettings {
  files: readonly InputFile[];
  /** All the files of the partition, which may show the order of day and month where one file does not. */
  siblings: readonly InputFile[];
  /** Files that `openChunk` has yet to fetch. */
  atUrl?: { files: readonly UrlFile[]; choice: Choice<Format> };
}

export interface Selection extends Choice<Format> {
  partitions: Partitions | undefined;
  url?: string | undefined;
}

type Listed = Pick<SourceFile, 'path' | 'size' | 'version'> & { archive?: string; isConfirmed?: boolean };

const CHUNK_BYTES = 128_000_000;
const MOST_CHUNKS = 512;

const sizeOf = (files: readonly Listed[]): number => files.reduce((sum, { size }) => sum + size, 0);

function timeOf({ path }: SourceFile, key: string, { period }: Partitions): number {
  const date = dateInPath(path);
  if (date && (date.hasDay || period === 'month')) return date.time;
  const example = period === 'month' ? '2018-11' : '2018-11-01';
  throw new UsageError(`${key} is loaded by ${period}, so ${path} needs a date such as ${example} in its path.`);
}

/** A file's name decides its chunk, so a new file changes one chunk and leaves the others built. */
function split<File extends Listed>(files: readonly File[]): [id: string, files: File[]][] {
  // With no chunk at all the table would not exist, and nor would those made from it.
  if (files.length === 0) return [['files-1', []]];
  const count = Math.min(MOST_CHUNKS, 2 ** Math.ceil(Math.log2(Math.max(1, sizeOf(files) / CHUNK_BYTES))));
  const numberOf = ({ path, archive }: File): number => {
    // A 7z archive is unpacked from its start, so each chunk that had a member of it would pay for all before it.
    const name = archive && /\.7z$/i.test(archive) ? archive : path;
    return count === 1 ? 1 : (createHash('sha256').update(name).digest().readUInt32BE() % count) + 1;
  };
  return groupBy(files, (file) => `files-${numberOf(file)}`);
}

function chunksOf<File extends Listed>(
  all: readonly File[],
  partitions: Partitions | undefined,
  settings: ReaderSettings,
  timeIn: (file: File, partitions: Partitions) => number,
  dataOf: (files: File[], siblings: readonly File[]) => Omit<FileChunk, keyof ReaderSettings>,
): Chunk<FileChunk>[] {
  const ofPartition = (siblings: readonly File[], time?: Date): Chunk<FileChunk>[] =>
    split(siblings).map(([id, files]) => ({
      id,
      time,
      version: digest([files.map(({ path, version }) => [path, version]), settings]),
      parts: files.filter(({ isConfirmed = true }) => isConfirmed).map(({ path }) => unpackedName(path)),
      bytes: sizeOf(files),
      data: { ...dataOf(files, siblings), ...settings },
    }));
  if (!partitions) return ofPartition(all);
  return groupBy(all, (file) => keyAt(partitions.period, timeIn(file, partitions))).flatMap(([key, siblings]) =>
    ofPartition(siblings, new Date(intervalOf(partitions, key).start)),
  );
}

/** The table's own URL, or the source if that is one. Below a URL that ends in a slash, `files` names the file. */
function urlOf(
  { url, files }: Selection,
  { location }: SourceContext,
): { url: string; files: Selection['files'] } | undefined {
  const whole = url ?? (location !== undefined && isUrl(location) ? location : undefined);
  if (whole === undefined) return undefined;
  const isFolder = typeof files === 'string' && /^[^?]*\/(\?|$)/.test(whole);
  return isFolder ? { url: whole.replace(/(?=\?|$)/, () => files), files: undefined } : { url: whole, files };
}

export function fileSource(selection: Selection): Source<FileChunk> {
  const { key, partitions } = selection;
  return {
    hint: selection.url && 'run a backfill, which reads its URL',
    async chunks(context) {
      const remote = urlOf(selection, context);
      if (remote) {
        if (!context.run) return undefined;
        const settings = settingsOf(context);
        const choice = { key, formats: selection.formats, optional: selection.optional, files: remote.files };
        const listed = await listUrl(remote.url, choice, partitions?.period, context, context.run.startedAt);
        const dataOf = (files: UrlFile[]) => ({ files: [], siblings: [], atUrl: { files, choice } });
        return chunksOf(listed, partitions, settings, ({ time }) => time as number, dataOf);
      }
      if (context.location === undefined) return undefined;
      const settings = settingsOf(context);
      const listed = await selectFiles(selection, context);
      const timeIn = (file: InputFile, by: Partitions): number => timeOf(file, key, by);
      return chunksOf(listed, partitions, settings, timeIn, (files, siblings) => ({ files, siblings }));
    },
  };
}

/** The chunk with its files at hand. `leftOut` has what a listing would have warned of, had it seen inside them. */
export async function openChunk(
  context: Pick<TransformContext<FileChunk>, 'chunk' | 'scratch' | 'signal' | 'progress'>,
): Promise<{ chunk: FileChunk; leftOut: { file: string; reason: string }[] }> {
  const { chunk } = context;
  if (!chunk.atUrl) return { chunk, leftOut: [] };
  const files: InputFile[] = [];
  const leftOut: { file: string; reason: string }[] = [];
  for (const file of chunk.atUrl.files) {
    const opened = await openUrlFile(file, chunk.atUrl.choice, context);
    for (const one of opened.files) files.push(one);
    leftOut.push(...opened.warnings.map((reason) => ({ file: file.path, reason })));
  }
  return { chunk: { ...chunk, files, siblings: files }, leftOut };
}
