import { createHash } from 'node:crypto';
import { digest } from '../../../common/digest.js';
import { UsageError } from '../../../common/errors.js';
import { groupBy } from '../../../common/group-by.js';
import type { TransformContext } from '../../../define/model.js';
import { intervalOf, type Partitions, timeIdAt } from '../../../define/partitions.js';
import type { Chunk, Source, SourceContext, SourceFile } from '../../../define/source.js';
import { dateInPath } from '../../files/date-in-path.js';
import { unpackedName } from '../../files/packing/compression.js';
import { type Choice, selectFiles } from '../../files/select-files.js';
import { isUrl } from '../../http/address.js';
import { listUrl, openUrlFile, type UrlFile } from '../../http/url-files.js';
import { type ReaderSettings, settingsOf } from './settings.js';

export type Format = 'json' | 'csv' | 'xml' | 'parquet' | 'xlsx';

export interface InputFile extends SourceFile {
  format: Format;
}

export interface FileChunk extends ReaderSettings {
  files: readonly InputFile[];
  /** All the files of the partition, which may show the order of day and month where one file does not. */
  siblings: readonly InputFile[];
  /** For a snapshot, its time. */
  seenAt?: Date;
  /** Files that `openChunk` has yet to fetch. */
  atUrl?: { files: readonly UrlFile[]; choice: Choice<Format> };
}

export interface Selection extends Choice<Format> {
  partitions: Partitions | undefined;
  /** The columns of its partitions by key. */
  keys: readonly string[];
  url?: string | undefined;
}

type Listed = Pick<SourceFile, 'path' | 'size' | 'version'> & { archive?: string; isConfirmed?: boolean };

const CHUNK_BYTES = 128_000_000;
const MOST_CHUNKS = 512;

const sizeOf = (files: readonly Listed[]): number => files.reduce((sum, { size }) => sum + size, 0);

function timeOf({ path }: SourceFile, { key, keys }: Selection, { period }: Partitions): number {
  // A key may look like a date.
  const date = dateInPath(
    path
      .split('/')
      .filter((part) => !keys.some((name) => part.startsWith(`${name}=`)))
      .join('/'),
  );
  if (period === 'hour' && date?.hour !== undefined) return date.time + date.hour * 3_600_000;
  if (period !== 'hour' && date && (date.hasDay || period === 'month')) return date.time;
  const example = { month: '2018-11', hour: '2018-11-01T23' }[period as string] ?? '2018-11-01';
  throw new UsageError(`${key} is loaded by ${period}, so ${path} needs a date such as ${example} in its path.`);
}

/** The keys that a file's `name=value` folders give. Hive and Spark escape some characters in them with `%`. */
function keysOf({ path }: Listed, { key, keys }: Selection): Record<string, string> {
  const folders = path.split('/').slice(0, -1);
  const entries = keys.map((name) => {
    const value = folders.findLast((folder) => folder.startsWith(`${name}=`))?.slice(name.length + 1);
    if (!value)
      throw new UsageError(`${key} is loaded by ${name}, so ${path} needs a folder such as ${name}=north in its path.`);
    return [name, unescapeKey(value)];
  });
  return Object.fromEntries(entries);
}

function unescapeKey(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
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
  selection: Selection,
  settings: ReaderSettings,
  timeIn: (file: File, partitions: Partitions) => number,
  dataOf: (files: File[], siblings: readonly File[]) => Omit<FileChunk, keyof ReaderSettings>,
): Chunk<FileChunk>[] {
  const ofPartition = (siblings: readonly File[], time?: Date, keys?: Record<string, string>): Chunk<FileChunk>[] =>
    split(siblings).map(([id, files]) => ({
      id,
      time,
      keys,
      version: digest([files.map(({ path, version }) => [path, version]), settings]),
      parts: files.filter(({ isConfirmed = true }) => isConfirmed).map(({ path }) => unpackedName(path)),
      bytes: sizeOf(files),
      data: { ...dataOf(files, siblings), ...settings },
    }));
  const { partitions, keys } = selection;
  if (!partitions && keys.length === 0) return ofPartition(all);
  const placeOf = (file: File): string =>
    JSON.stringify([partitions && timeIdAt(partitions.period, timeIn(file, partitions)), keysOf(file, selection)]);
  return groupBy(all, placeOf).flatMap(([place, siblings]) => {
    const [time, own] = JSON.parse(place) as [string, Record<string, string>];
    return ofPartition(siblings, partitions && new Date(intervalOf(partitions, time).start), own);
  });
}

/** Each state of all the files is a snapshot, of the time of the run that first saw it. */
export function snapshotsOf(files: Source<FileChunk>): Source<FileChunk> {
  return {
    async chunks(context) {
      const chunks = await files.chunks({ ...context, range: { start: undefined, end: undefined } });
      const state = digest(chunks?.map(({ version }) => version) ?? []);
      const seenAt = context.run?.startedAt ?? new Date();
      return chunks?.map((chunk) => ({
        ...chunk,
        id: `${state}-${chunk.id}`,
        time: seenAt,
        data: { ...chunk.data, seenAt },
      }));
    },
  };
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
        return chunksOf(listed, selection, settings, ({ time }) => time as number, dataOf);
      }
      if (context.location === undefined) return undefined;
      const settings = settingsOf(context);
      const listed = await selectFiles(selection, context);
      const timeIn = (file: InputFile, by: Partitions): number => timeOf(file, selection, by);
      return chunksOf(listed, selection, settings, timeIn, (files, siblings) => ({ files, siblings }));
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
