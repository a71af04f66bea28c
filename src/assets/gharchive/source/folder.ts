import { listFiles, type SourceContext } from '../../../index.js';
import { groupBy, type HourFile, hourName, hourOfPath } from './hours.js';

/** Other files, such as notes and hidden ones, are passed over without a word. */
const LOOKS_LIKE_DATA =
  /(^|\/)(\d{4}-\d\d-\d\d[^/]*|[^./][^/]*\.(json|jsonl|ndjson|gz|zst|bz2|xz|zip|7z|rar|tar|tgz|parquet|avro|csv))$/i;
const OTHER_FORMAT = /\.(parquet|avro|csv|rar|tar|tgz)(\.\w+)?$/i;

function describeSkipped(paths: readonly string[]): string {
  const more = paths.length > 3 ? ` and ${paths.length - 3} more` : '';
  const format = paths.map((path) => OTHER_FORMAT.exec(path)?.[1]).find(Boolean);
  const notRead = format ? `${format.toLowerCase().replace('parquet', 'Parquet')} files are not read, and ` : '';
  return `Skipped ${paths.slice(0, 3).join(', ')}${more}: ${notRead}an hourly file has a name such as 2015-01-01-15.json.gz.`;
}

/** The hours of a folder or a bucket prefix, and of the archives in it. */
export async function listFolder(context: SourceContext): Promise<HourFile[]> {
  const { files, others } = await listFiles(context, (path) => hourOfPath(path) !== undefined);
  const skipped = others.filter((path) => LOOKS_LIKE_DATA.test(path));
  if (skipped.length > 0) context.warn(describeSkipped(skipped));

  const hourOf = ({ path }: { path: string }): Date => hourOfPath(path) as Date;
  return [...groupBy(files, (file) => hourName(hourOf(file))).values()].map((copies) => ({
    hour: hourOf(copies[0]),
    name: copies[0].path,
    size: copies[0].size,
    version: copies.map(({ version }) => version).join(),
    isConfirmed: true,
    copies,
  }));
}
