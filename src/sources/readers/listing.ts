import { createHash } from 'node:crypto';
import { listSome, UsageError } from '../../common/errors.js';
import { groupBy } from '../../common/group-by.js';
import { intervalOf, keyAt, type Partitions } from '../../graph/partitions.js';
import type { Chunk, Source, SourceContext, SourceFile } from '../../graph/source.js';
import { unpackedName } from '../packing/compression.js';
import { type ReaderSettings, settingsOf } from './settings.js';

export type Format = 'json' | 'csv' | 'xml' | 'parquet' | 'xlsx';

export interface InputFile extends SourceFile {
  format: Format;
}

export interface FileChunk extends ReaderSettings {
  files: readonly InputFile[];
  /** All the files of the partition, which may show the order of day and month where one file does not. */
  siblings: readonly InputFile[];
}

export interface Selection {
  key: string;
  formats: readonly Format[];
  files: string | RegExp | undefined;
  optional: boolean;
  partitions: Partitions | undefined;
}

const CHUNK_BYTES = 128_000_000;
const MOST_CHUNKS = 512;
const EXTENSIONS: Record<Format, RegExp> = {
  json: /^(json|jsonl|ndjson)$/,
  csv: /^(csv|tsv|tab)$/,
  xml: /^xml$/,
  parquet: /^(parquet|parq|pq)$/,
  xlsx: /^xls[xm]$/,
};
/** What operating systems, editors and Spark leave beside data. */
const STRAY = /(^|\/)(\.|~\$|__MACOSX\/|_temporary\/|_(SUCCESS|started|committed)[^/]*$|(Thumbs\.db|desktop\.ini)$)/i;
const DATE_IN_PATH =
  /(?<!\d)((?:19|20)\d\d)(?:[-_/.]|\/month=|(?=\d{4}(?!\d)))(0[1-9]|1[0-2])(?:(?:[-_/.]?|\/day=)(0[1-9]|[12]\d|3[01]))?(?!\d)/g;

const sha256 = (text: string): Buffer => createHash('sha256').update(text).digest();

/** A file with no extension, as the parts of an export often are, is in the first format. */
function formatOf(path: string, formats: readonly Format[]): Format | undefined {
  const name = unpackedName(path).toLowerCase().replace(/^.*\//, '');
  const extension = /\.([a-z][a-z0-9]*|7z)[-_.\d]*$/.exec(name)?.[1];
  if (extension === undefined) return /\d/.test(name) ? formats[0] : undefined;
  return formats.find((format) => EXTENSIONS[format].test(extension));
}

async function matcher(pattern: Selection['files']): Promise<(path: string) => boolean> {
  if (pattern === undefined) return () => true;
  if (typeof pattern !== 'string') return (path) => path.search(pattern) >= 0;
  const { default: picomatch } = await import('picomatch');
  return picomatch([`**/${pattern}`, `**/${pattern}/**`], { nocase: true });
}

async function selectFiles(selection: Selection, context: SourceContext): Promise<InputFile[]> {
  const { key, formats, optional } = selection;
  const matches = await matcher(selection.files);
  const files: InputFile[] = [];
  const others: string[] = [];
  const twins: string[] = [];
  const listed = (await context.files()).filter(({ path }) => !STRAY.test(path) && matches(path));
  const paths = new Set(listed.map(({ path }) => path));
  for (const file of listed) {
    const format = formatOf(file.path, formats);
    if (!format) others.push(file.path);
    else if (unpackedName(file.path) !== file.path && paths.has(unpackedName(file.path))) twins.push(file.path);
    else files.push({ ...file, format });
  }
  const kind = formats.join(' or ').toUpperCase();
  if (files.length === 0 && !optional) {
    const wanted = typeof selection.files === 'string' ? ` matching ${selection.files}` : '';
    const mend = others.length > 0 ? `unpack or rename ${listSome(others)}` : 'check the source';
    throw new UsageError(`${context.location} has no ${kind} files${wanted} for ${key}: ${mend}.`);
  }
  if (others.length > 0) context.notify(`${key} leaves out what is not named as ${kind}: ${listSome(others)}.`);
  if (twins.length > 0) context.notify(`${key} reads the unpacked copy in place of ${listSome(twins)}.`);
  const empty = files.filter(({ size }) => size === 0).map(({ path }) => path);
  if (empty.length > 0) context.notify(`${key} finds nothing in ${listSome(empty)}: 0 bytes.`);
  if (files.length === 0) context.notify(`The source has no files for ${key}.`);
  return files;
}

function timeOf({ path }: SourceFile, { key }: Selection, { period }: Partitions): number {
  const [, year, month, day] = [...path.matchAll(DATE_IN_PATH)].at(-1) ?? [];
  if (year && (day || period === 'month')) return Date.UTC(+year, Number(month) - 1, Number(day ?? 1));
  const example = period === 'month' ? '2018-11' : '2018-11-01';
  throw new UsageError(`${key} is loaded by ${period}, so ${path} needs a date such as ${example} in its path.`);
}

/** A file's name decides its chunk, so a new file changes one chunk and leaves the others built. */
function split(files: readonly InputFile[]): [id: string, files: InputFile[]][] {
  // With no chunk at all the table would not exist, and nor would those made from it.
  if (files.length === 0) return [['files-1', []]];
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  const count = Math.min(MOST_CHUNKS, 2 ** Math.ceil(Math.log2(Math.max(1, bytes / CHUNK_BYTES))));
  return groupBy(files, ({ path }) => `files-${count === 1 ? 1 : (sha256(path).readUInt32BE() % count) + 1}`);
}

export function fileSource(selection: Selection): Source<FileChunk> {
  const { partitions } = selection;
  return {
    async chunks(context) {
      if (context.location === undefined) return undefined;
      const settings = settingsOf(context);
      const chunksOf = (siblings: readonly InputFile[], time?: Date): Chunk<FileChunk>[] =>
        split(siblings).map(([id, files]) => {
          const identity = JSON.stringify([files.map(({ path, version }) => [path, version]), settings]);
          return {
            id,
            time,
            version: sha256(identity).toString('hex', 0, 10),
            parts: files.map(({ path }) => unpackedName(path)),
            bytes: files.reduce((sum, { size }) => sum + size, 0),
            data: { files, siblings, ...settings },
          };
        });
      const files = await selectFiles(selection, context);
      if (!partitions) return chunksOf(files);
      return groupBy(files, (file) => keyAt(partitions.period, timeOf(file, selection, partitions))).flatMap(
        ([key, siblings]) => chunksOf(siblings, new Date(intervalOf(partitions, key).start)),
      );
    },
  };
}
