// A partition has one name in the lake: in the log's transactions, in the paths of its receipts, and by parts in its
// folders. A key is any text, so a name is made of what every file system and store takes.
import { digest } from '../common/digest.js';

/** The value of each partition column, as the Delta log spells it. */
export type PartitionValues = Readonly<Record<string, string>>;

/** The only capitals that are left as they are: those of a week or an hour. */
const PERIOD = /^\d{4}-(W\d\d|\d\d-\d\dT\d\d)$/;
const SEGMENT_LENGTH = 160;

/** Percent-encoded, capitals too, since some file systems take `EU` and `eu` for one name. */
export function segmentOf(value: string): string {
  if (PERIOD.test(value)) return value;
  const encoded = value.replace(/[^a-z0-9_-]+/g, (text) =>
    Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
  if (encoded.length <= SEGMENT_LENGTH) return encoded;
  return `${value.replace(/[^a-z0-9_-]/g, '').slice(0, 100)}~${digest(value)}`;
}

/** Engines list a partition's columns in any order. */
function joinByColumn(segments: [column: string, segment: string][]): string {
  return segments
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, segment]) => segment)
    .join('/');
}

/** For a table by time alone it is the value, and for one without partitions it is empty. */
export function partitionName(values: PartitionValues): string {
  return joinByColumn(Object.entries(values).map(([column, value]) => [column, segmentOf(value ?? '')]));
}

/** Hive folders, with a slash after each. */
export function partitionFolder(columns: readonly string[], values: PartitionValues): string {
  return columns.map((column) => `${column}=${segmentOf(values[column] ?? '')}/`).join('');
}

export function nameOfFolder(folder: string): string {
  return joinByColumn(folder.split('/').flatMap((part) => (part ? [part.split('=') as [string, string]] : [])));
}

/** The values of a partition whose name is all that is left of it. One that was too long for its folder is lost. */
export function valuesOfName(columns: readonly string[], name: string): PartitionValues {
  const segments = name.split('/');
  return Object.fromEntries(columns.toSorted().map((column, at) => [column, decodeURIComponent(segments[at] ?? '')]));
}
