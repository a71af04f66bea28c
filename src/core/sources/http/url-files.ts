// A table's files at a URL, or at a pattern of URLs.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { unescape as percentDecode } from 'node:querystring';
import { digest } from '../../common/digest.js';
import { DataError, UsageError } from '../../common/errors.js';
import type { TransformContext } from '../../define/model.js';
import { intervalOf, timeIdsIn, widen } from '../../define/partitions.js';
import type { SourceContext, SourceFile } from '../../define/source.js';
import { peek } from '../files/bytes.js';
import { DatePattern, hasPlaceholder } from '../files/date-pattern.js';
import { formatOf, hasDataExtension } from '../files/file-names.js';
import { gapsAmong, missingFiles } from '../files/gaps.js';
import { ARCHIVE_EXTENSION, archiveFormatAt, listArchive } from '../files/packing/archive.js';
import { compressionOf, unpacked } from '../files/packing/compression.js';
import { PackingError, TooLarge, withFileName } from '../files/packing/errors.js';
import type { Placement } from '../files/placement.js';
import { type Choice, matcher, selectFiles } from '../files/select-files.js';
import { parseAddress } from './address.js';
import type { ReadResult } from './downloads.js';
import { type HostedFile, listHosted, type WantedFile } from './listing.js';

export interface UrlFile extends HostedFile {
  /** The end of the URL, after its date if that is elsewhere in it. */
  path: string;
  /** The start of its partition, if the table is partitioned by time. */
  start: number | undefined;
}

/** `time` is the start of the period that a pattern's file covers. */
type Wanted = WantedFile & Pick<UrlFile, 'path' | 'start'> & { time?: number };
type Building = Pick<TransformContext, 'scratch' | 'signal' | 'progress' | 'report'>;

const HEAD_BYTES = 256;
const NAME_LENGTH = 100;
const WEB_PAGE = /^\ufeff?\s*<(!doctype html|html)[\s>]/i;

/** The last part of a URL's path, as a name that any store can hold. */
function nameIn(url: string): string {
  const last = percentDecode(parseAddress(url).url.pathname.replace(/\/+$/, '').replace(/.*\//, ''));
  const name = last.replace(/[^\w.=-]/g, '_').slice(-NAME_LENGTH);
  return name.replace(/^\.+|\.+$/g, '') || 'download';
}

/** A new login does not make it another file. A new query may. */
function folderFor(url: string): string {
  const { url: parsed, shown } = parseAddress(url);
  return `url-${digest(shown + parsed.search)}`;
}

function onlyFile(url: string, placement: Placement): Wanted {
  const name = nameIn(url);
  return { url, folder: folderFor(url), name, path: name, start: placement.startOf(parseAddress(url).url.pathname) };
}

/** A server cannot be listed, so a range with no start begins at the first file that was ever downloaded. */
async function filesOfPattern(
  pattern: DatePattern,
  placement: Placement,
  context: SourceContext,
  now: Date,
): Promise<Wanted[]> {
  const { key, period = pattern.period } = placement;
  const folder = folderFor(pattern.text);
  const firstKept = async () => (await context.downloads.list(folder)).map(({ path }) => path.split('/')[1]).sort()[0];
  const start = context.range.start?.getTime() ?? Date.parse(`${await firstKept()}:00:00Z`);
  if (Number.isNaN(start))
    throw new UsageError(`${key} has a date in its URL, and a server cannot be listed: add --from.`);
  const end = Math.min(now.getTime(), context.range.end?.getTime() ?? Number.POSITIVE_INFINITY);
  const files = timeIdsIn(pattern.period, { start, end }).map((id) => {
    const time = intervalOf(pattern, id).start;
    const [url, hour] = [pattern.spell(time), new Date(time).toISOString().slice(0, 13)];
    const partition = widen(period, { start: time, end: time + 1 });
    return { url, hour, time, folder: `${folder}/${hour}`, name: nameIn(url), start: partition.start };
  });
  const isNamedByDate = /\{yy[^/]*$/.test(pattern.text.replace(/\?.*/, ''));
  return files.map(({ hour, ...file }) => ({
    ...file,
    path: isNamedByDate ? file.name : `${hour.replace('T00', '')}/${file.name}`,
  }));
}

/** What the server, or the lake's downloads, have of the range. Nothing is downloaded yet. */
export async function listUrl(
  url: string,
  { key, optional }: Choice<string>,
  placement: Placement,
  context: SourceContext,
  now: Date,
): Promise<UrlFile[]> {
  const pattern = hasPlaceholder(url) ? new DatePattern(url, 'URL', key, placement.period) : undefined;
  const wanted = pattern ? await filesOfPattern(pattern, placement, context, now) : [onlyFile(url, placement)];
  const hosted = await listHosted(context, wanted);
  if (!pattern && !hosted[0] && !optional) {
    throw new UsageError(`The server has no file ${parseAddress(url).shown} for ${key}: check the URL.`);
  }
  const folder = folderFor(url);
  // A mistyped pattern looks like a range that has no files yet, until one file has been found.
  if (wanted[0] && !optional && !hosted.some(Boolean) && (await context.downloads.list(folder)).length === 0) {
    context.report({
      code: 'unreachableSource',
      message: `The server has none of its files, such as ${parseAddress(wanted[0].url).shown}`,
      remedy: 'check the URL and the range',
    });
  }
  const found = wanted.flatMap(({ time }, index) => (hosted[index] ? (time ?? []) : []));
  const gaps = pattern ? gapsAmong(pattern.period, found, true) : [];
  if (gaps.length > 0) context.report(missingFiles(gaps));
  return wanted.flatMap(({ path, start }, index) => {
    const file = hosted[index];
    return file ? { ...file, version: `${folder}/${file.version}`, path, start } : [];
  });
}

async function headOf(file: SourceFile): Promise<Buffer> {
  const stream = await file.stream();
  const [pieces] = await peek<Buffer>(stream, HEAD_BYTES).finally(() => stream.destroy());
  return Buffer.concat(pieces).subarray(0, HEAD_BYTES);
}

interface Download {
  stored: SourceFile;
  archive: Awaited<ReturnType<typeof archiveFormatAt>>;
}

async function inspect(stored: SourceFile): Promise<Download> {
  const copy = await stored.localize?.();
  const archive = await archiveFormatAt(copy?.path ?? (stored.localPath as string)).finally(() => copy?.release());
  return { stored, archive };
}

/** The host's file on this machine or in the lake. A web page or an archive that stays damaged fails the step. */
async function fetchFile(file: UrlFile, { scratch, signal }: Building): Promise<Download | undefined> {
  async function read(stored: SourceFile): Promise<ReadResult<Download | PackingError>> {
    const head = await headOf(stored);
    if (WEB_PAGE.test(head.toString()))
      return { result: new PackingError('the server sent a web page in its place: check the URL'), state: 'damaged' };
    const download = await inspect({ ...stored, path: file.path });
    try {
      if (download.archive) await listArchive(stored);
      else if (compressionOf(head)) for await (const _ of unpacked(await stored.stream()));
      return { result: download, state: stored.size === 0 ? 'empty' : 'sound' };
    } catch (error) {
      if (!(error instanceof PackingError) || error instanceof TooLarge) throw withFileName(error, file.path);
      // The reader recovers what it can of a packed file, and rejects the rest.
      return { result: download.archive ? error : download, state: 'damaged' };
    }
  }
  const result = await file.copies[0]({ localPath: join(scratch, randomUUID()), signal, read });
  if (result instanceof PackingError) throw withFileName(result, file.path);
  return result;
}

/** Downloads a file unless the lake has it, and gives it, or those of its members that the table reads. */
export async function openUrlFile<Format extends string>(
  file: UrlFile,
  choice: Choice<Format>,
  context: Building,
): Promise<(SourceFile & { format: Format })[]> {
  context.progress(`fetching ${file.path}`);
  const { stored, archive } = (await fetchFile(file, context)) ?? {};
  if (!stored) return [];
  const { report } = context;
  if (stored.size === 0) report({ code: 'emptyFiles', message: `The server sent an empty file for ${file.path}` });
  const { key, formats } = choice;
  const named = formatOf(stored.path, formats);
  const isWorkbook =
    archive === 'zip' && formats.some((format) => format === 'xlsx') && !ARCHIVE_EXTENSION.test(stored.path);
  if (archive && !isWorkbook) {
    const path = ARCHIVE_EXTENSION.test(stored.path) ? stored.path : `${stored.path}.${archive}`;
    return selectFiles(choice, {
      location: stored.path,
      files: async () => [{ ...stored, path }],
      notify() {},
      report,
    });
  }
  if (!named && hasDataExtension(stored.path) && !/\.(txt|dat|log)$/i.test(stored.path)) {
    throw new DataError(`${key} reads ${formats.join(' or ')}, and its URL gives ${stored.path}.`);
  }
  // An address such as `/export?format=csv` does not name its format.
  const format = named ?? (isWorkbook ? 'xlsx' : formats[0]);
  if (matcher(choice.files)(stored.path)) return [{ ...stored, format: format as Format }];
  if (choice.optional) return [];
  throw new DataError(`${key} reads files that match ${choice.files}, and its URL gives ${stored.path}.`);
}
