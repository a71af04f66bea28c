import type { SourceContext, SourceFile } from '../../../index.js';
import { groupBy, type HourFile, hourName, hourOfPath } from './hours.js';
import { writeText } from './text.js';

/** Other files, such as notes and hidden ones, are passed over without a word. */
const LOOKS_LIKE_DATA = /(^|\/)(\d{4}-\d\d-\d\d[^/]*|[^./][^/]*\.(json|jsonl|ndjson|gz|zst|bz2|xz|zip))$/i;

function describeSkipped(files: readonly SourceFile[]): string {
  const more = files.length > 3 ? ` and ${files.length - 3} more` : '';
  const names = files.slice(0, 3).map(({ path }) => path);
  return `Skipped ${names.join(', ')}${more}: an hourly file has a name such as 2015-01-01-15.json.gz.`;
}

/** The hours of a folder or a bucket prefix. No file's content is read. */
export async function listFolder(context: SourceContext): Promise<HourFile[]> {
  const files = (await context.files()).map((file) => ({ ...file, hour: hourOfPath(file.path) }));
  const skipped = files.filter(({ hour, path }) => !hour && LOOKS_LIKE_DATA.test(path));
  if (skipped.length > 0) context.notify(describeSkipped(skipped));

  const hourly = files.flatMap(({ hour, ...file }) => (hour ? { ...file, hour } : []));
  return [...groupBy(hourly, ({ hour }) => hourName(hour)).values()].map((copies) => ({
    hour: copies[0].hour,
    name: copies[0].path,
    size: copies[0].size,
    version: copies.map(({ version }) => version).join(),
    copies: copies.map(({ path, stream }) => ({
      name: path,
      writeText: (target, reading) => writeText(path, stream, target, reading),
    })),
  }));
}
