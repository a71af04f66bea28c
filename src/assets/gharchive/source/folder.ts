import { type Finding, listFiles, type SourceContext } from '../../../index.js';
import { groupBy, type HourFile, hourName, hourOfPath } from './hours.js';

const LOOKS_LIKE_DATA =
  /(^|\/)\d{4}-\d\d-\d\d[^/]*$|\.(json|jsonl|ndjson|gz|zst|bz2|xz|zip|7z|rar|tar|tgz|parquet|avro|csv)$/i;
/** Hidden files and folders, notes, logs and checksums hold no events, whatever else their names say. */
const HARMLESS = /(^|\/)\.|\.(md|log|md5|sha\d*|crc|sig|asc)$/i;
const OTHER_FORMAT = /\.(parquet|avro|csv|rar)(\.\w+)?$/i;
const DAY_IN_NAME = /(?:^|\/)(\d{4}-\d\d-\d\d)[^/]*$/;

function skippedFiles(paths: readonly string[]): Finding {
  const more = paths.length > 3 ? ` and ${paths.length - 3} more` : '';
  const format = paths.map((path) => OTHER_FORMAT.exec(path)?.[1]).find(Boolean);
  const notRead = format ? `${format.toLowerCase().replace('parquet', 'Parquet')} files are not read, and ` : '';
  return {
    code: 'skippedFiles',
    count: paths.length,
    message: `Skipped ${paths.slice(0, 3).join(', ')}${more}: ${notRead}an hourly file has a name such as 2015-01-01-15.json.gz.`,
    remedy: 'Rename or move them, or end the source in a wildcard that leaves them out',
  };
}

/** A path with no valid date may belong to any month. */
function mayBeInRange(path: string, { start, end }: SourceContext['range']): boolean {
  const time = hourOfPath(path) ?? new Date(DAY_IN_NAME.exec(path)?.[1] ?? Number.NaN);
  return !(start && time < start) && !(end && time >= end);
}

/** The hours of a folder or a bucket prefix, and of the archives in it. */
export async function listFolder(context: SourceContext): Promise<HourFile[]> {
  const isInRange = (path: string): boolean => mayBeInRange(path, context.range);
  const { files, others } = await listFiles(context, (path) => hourOfPath(path) !== undefined, isInRange);
  const skipped = others.filter((path) => LOOKS_LIKE_DATA.test(path) && !HARMLESS.test(path) && isInRange(path));
  if (skipped.length > 0) context.report(skippedFiles(skipped));

  const hourOf = ({ path }: { path: string }): Date => hourOfPath(path) as Date;
  return [...groupBy(files, (file) => hourName(hourOf(file))).values()].map((copies) => ({
    hour: hourOf(copies[0]),
    name: copies[0].path,
    size: copies[0].size,
    version: copies.map(({ version }) => version).join(),
    isConfirmed: copies.some(({ size }) => size > 0),
    copies,
  }));
}
