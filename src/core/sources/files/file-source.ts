// The source of a fileAsset: its files, from a folder, a bucket or a URL, as chunks.
import { digest } from '../../common/digest.js';
import { listSome } from '../../common/errors.js';
import { groupBy } from '../../common/group-by.js';
import { sum } from '../../common/sum.js';
import type { TransformContext } from '../../define/model.js';
import { ALL_TIME, type Partitions, rezone } from '../../define/partitions.js';
import type { Chunk, Source, SourceContext, SourceFile } from '../../define/source.js';
import { instantOf, wallTimeAt, type Zone } from '../../define/zones.js';
import { isUrl } from '../http/address.js';
import { listUrl, openUrlFile, type UrlFile } from '../http/url-files.js';
import { cutIntoChunks } from './chunks.js';
import { folderValues } from './date-in-path.js';
import { missingFiles } from './gaps.js';
import { unpackedName } from './packing/compression.js';
import { Placement } from './placement.js';
import { type Choice, chooser, selectFiles } from './select-files.js';
import { asSnapshot, type Snapshot } from './snapshots.js';
import { verifyFiles } from './verify.js';

export type Format = 'json' | 'csv' | 'xml' | 'parquet' | 'xlsx';

export interface InputFile extends SourceFile {
  format: Format;
  /** Text for the columns that the file lacks: its Hive folders, and NULL for the other columns of its Delta table. */
  values: Readonly<Record<string, string | null>>;
  /** The part of its chunk that it belongs to. */
  part: string;
}

export interface FileChunk {
  files: readonly InputFile[];
  /** All the files of the partition, which may show the order of day and month where one file does not. */
  siblings: readonly InputFile[];
  snapshot?: Snapshot;
  /** Files that `openChunk` has yet to fetch. */
  atUrl?: { files: readonly UrlFile[]; choice: Choice<Format> };
}

export interface Selection extends Choice<Format> {
  partitions: Partitions | undefined;
  /** The columns of its partitions by key. */
  keys: readonly string[];
  url?: string | undefined;
  datePattern?: string | undefined;
  /** The partition is then that of the run's time, and not of a date in the path. */
  isSnapshot?: boolean | undefined;
  /** The source deletes files that were loaded, so a period without one is no gap. */
  dropsFiles?: boolean | undefined;
}

type Listed = Pick<SourceFile, 'path' | 'size' | 'version'> & { archive?: string };

const sizeOf = (files: readonly Listed[]): number => sum(files.map(({ size }) => size));

/** A Delta table replaces its files at will, so there it is the partition that must not vanish. */
const partOf = ({ path, tableColumns }: Pick<SourceFile, 'path' | 'tableColumns'>): string =>
  tableColumns ? `${path.replace(/[^/]*$/, '')}*.parquet` : unpackedName(path);

/** It completes the object that it is given: copying thousands would be much of a listing's time. */
function inputFile(file: SourceFile & { format: Format }, part = partOf(file)): InputFile {
  const nulls = file.tableColumns && Object.fromEntries(file.tableColumns.map((column) => [column, null]));
  return Object.assign(file, { part, values: { ...nulls, ...folderValues(file.path) } });
}

function chunksOf<File extends Listed>(
  all: readonly File[],
  placement: Placement,
  context: SourceContext,
  contentOf: (files: File[], siblings: readonly File[]) => Pick<Chunk<FileChunk>, 'parts' | 'verify' | 'data'>,
): Chunk<FileChunk>[] {
  const ofPartition = (siblings: readonly File[], start?: number, keys?: Record<string, string>): Chunk<FileChunk>[] =>
    cutIntoChunks(siblings).map(([id, files]) => ({
      id,
      time: start === undefined ? undefined : new Date(start),
      keys,
      version: digest(files.map(({ path, version }) => [path, version])),
      bytes: sizeOf(files),
      ...contentOf(files, siblings),
    }));
  if (!placement.period && placement.keys.length === 0) return ofPartition(all);
  return groupBy(placement.place(all, context), ([, partition]) => JSON.stringify(partition)).flatMap(([, placed]) => {
    const { start, keys } = placed[0]?.[1] ?? {};
    return ofPartition(
      placed.map(([file]) => file),
      start,
      keys,
    );
  });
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

async function listChunks(
  selection: Selection,
  placement: Placement,
  context: SourceContext,
): Promise<Chunk<FileChunk>[] | undefined> {
  const remote = urlOf(selection, context);
  if (remote) {
    if (!context.run) return undefined;
    const { key, formats, optional } = selection;
    const choice = { key, formats, optional, files: remote.files };
    const now = new Date(wallTimeAt(selection.partitions?.zone, context.run.startedAt.getTime()));
    const listed = await listUrl(remote.url, choice, placement, context, now);
    return chunksOf(listed, placement, context, (files) => ({
      parts: files.filter(({ isConfirmed }) => isConfirmed).map(partOf),
      data: { files: [], siblings: [], atUrl: { files, choice } },
    }));
  }
  if (context.location === undefined) return undefined;
  const selected = await selectFiles(selection, context, (path) => placement.isInRange(path, context));
  const listed = selected.map((file) => inputFile(file));
  // The log of a Delta table vouches for its files.
  const gaps = selection.dropsFiles ? [] : placement.gapsAmong(listed.filter(({ tableColumns }) => !tableColumns));
  if (gaps.length > 0) context.report(missingFiles(gaps));
  return chunksOf(listed, placement, context, (files, siblings) => ({
    // A loaded file that is now empty is as lost as one that is gone.
    parts: [...new Set(files.filter(({ size }) => size > 0).map(({ part }) => part))],
    verify: () => verifyFiles(files),
    data: { files, siblings },
  }));
}

/** A date in a path is a wall time, so files are listed by the range's own dates. */
function inWallTime({ start, end }: SourceContext['range'], zone: Zone): SourceContext['range'] {
  const span = { start: start?.getTime() ?? ALL_TIME.start, end: end?.getTime() ?? ALL_TIME.end };
  const wall = rezone(span, zone, undefined);
  return { start: start && new Date(wall.start), end: end && new Date(wall.end) };
}

/** `settingsOf` gives what else the rows follow from. It becomes part of each chunk's version and of its data. */
export function fileSource<Settings extends object>(
  selection: Selection,
  settingsOf: (context: SourceContext) => Settings,
): Source<FileChunk & Settings> {
  const { key, url, isSnapshot } = selection;
  const period = isSnapshot ? undefined : selection.partitions?.period;
  const placement = new Placement(key, period, selection.keys, selection.datePattern);
  return {
    hint: url && 'run a backfill, which reads its URL',
    reads: url === undefined ? chooser(selection) : undefined,
    loadsInUtc: true,
    async chunks(context) {
      const zone = selection.partitions?.zone;
      const listed = await listChunks(selection, placement, { ...context, range: inWallTime(context.range, zone) });
      if (!listed) return undefined;
      const settings = settingsOf(context);
      const chunks = listed.map((chunk) => ({
        ...chunk,
        time: chunk.time && new Date(instantOf(zone, chunk.time.getTime())),
        version: digest([chunk.version, settings]),
        data: { ...chunk.data, ...settings },
      }));
      return isSnapshot ? asSnapshot(chunks, context) : chunks;
    },
  };
}

/** The chunk with its files at hand. */
export async function openChunk<Data extends FileChunk>(
  context: Pick<TransformContext<Data>, 'chunk' | 'scratch' | 'signal' | 'progress' | 'report'>,
): Promise<Data> {
  const { chunk } = context;
  if (!chunk.atUrl) return chunk;
  const files: InputFile[] = [];
  for (const file of chunk.atUrl.files) {
    for (const opened of await openUrlFile(file, chunk.atUrl.choice, context))
      files.push(inputFile(opened, partOf(file)));
  }
  return { ...chunk, files, siblings: files };
}

/**
 * Call it with the files of an opened chunk that had no record. It says whether they are a snapshot that needs a row
 * with only its time, since without any row the snapshot before it would pass for the latest.
 */
export function reportEmpty(
  context: Pick<TransformContext, 'report' | 'markEmpty'>,
  { files, siblings, snapshot }: FileChunk,
  emptyFiles: readonly InputFile[],
): boolean {
  const empty = new Set(emptyFiles);
  if (!snapshot) {
    for (const [part, own] of groupBy(files, (file) => file.part))
      if (own.every((file) => empty.has(file) && !file.tableColumns)) context.markEmpty?.(part);
    return false;
  }
  if (!snapshot.hasEarlier || !siblings.every((file) => empty.has(file))) return false;
  context.report({
    code: 'emptyFiles',
    message: `The new snapshot has no records: ${listSome(files.map(({ path }) => path)) || 'its files are gone'}`,
    remedy: 'restore the file. An empty snapshot that is allowed is kept as one row, with only its time',
  });
  return true;
}
