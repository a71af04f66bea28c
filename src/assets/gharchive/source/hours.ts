import { createHash } from 'node:crypto';
import type { Chunk, HostedFile, SourceFile } from '../../../index.js';

export interface HourFile {
  hour: Date;
  /** The first copy's path below the source. */
  name: string;
  /** The first copy's size as it is stored. */
  size: number;
  /** Changes whenever a copy does. */
  version: string;
  copies: (SourceFile | HostedFile['copies'][number])[];
  /**
   * False if the host did not say whether it has this hour, or if its file in a folder has no bytes. A run stops
   * before it loses an hour that was confirmed.
   */
  isConfirmed: boolean;
}

/** The files of a day, or else the hours of a month that have none. */
export interface Day {
  files: HourFile[];
  missing: Date[];
  /** Whether to load events from packing that is corrupt, though they may be garbled. */
  keepCorrupt?: boolean;
}

export const HOUR_MS = 3_600_000;
export const ARCHIVE_START = Date.UTC(2011, 1, 12);

// The date may be spelled as folders, and browsers and wget number a second download: "... (1).json.gz", "....gz.1".
const HOURLY_PATH =
  /(?:^|\/)(2\d{3})[-/](\d\d)[-/](\d\d)[-/](\d\d?)(?=[. ])(?:\.(?:json|jsonl|ndjson|gz|zst|bz2|xz|zip|7z|tar|tgz)| \(\d+\)| copy)+(?:\.\d+)?$/i;

const dayOf = (hour: Date): string => hour.toISOString().slice(0, 10);
export const monthOf = (hour: Date): string => hour.toISOString().slice(0, 7);

/** As the archive spells it, with no leading zero: `2015-01-01-1`. */
export function hourName(hour: Date): string {
  return `${dayOf(hour)}-${hour.getUTCHours()}`;
}

/** The hour that a file's path names, or else that of the archive which holds it, if either names one. */
export function hourOfPath(path: string): Date | undefined {
  const archive = /^(.*\.(?:zip|7z|tgz|tar(?:\.\w+)?))\/[^./][^/]*$/i.exec(path)?.[1] ?? '';
  const [, year, month, day, clock] = HOURLY_PATH.exec(path) ?? HOURLY_PATH.exec(archive) ?? [];
  if (!year) return undefined;
  const hour = new Date(Date.UTC(Number(year), Number(month) - 1, Number(day), Number(clock)));
  return dayOf(hour) === `${year}-${month}-${day}` ? hour : undefined;
}

function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 20);
}

/** The hours that start at or after `start` and have ended by `end`. */
export function hoursBetween(start: number, end: number): Date[] {
  const count = Math.max(0, Math.floor((end - start) / HOUR_MS));
  return Array.from({ length: count }, (_, index) => new Date(start + index * HOUR_MS));
}

export function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => string): Map<string, [Item, ...Item[]]> {
  const groups = new Map<string, [Item, ...Item[]]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

function missingIn(month: string, files: readonly HourFile[], now: Date): Date[] {
  const start = new Date(month);
  const end = Date.UTC(start.getUTCFullYear(), start.getUTCMonth() + 1);
  const present = new Set(files.map(({ hour }) => hour.getTime()));
  return hoursBetween(Math.max(start.getTime(), ARCHIVE_START), Math.min(end, now.getTime())).filter(
    (hour) => !present.has(hour.getTime()),
  );
}

/** A chunk for each day with files, and one for each such month's gaps, so that a sparse month is a few chunks. */
export function chunksOf(unsorted: readonly HourFile[], now: Date, keepCorrupt: boolean): Chunk<Day>[] {
  const sorted = unsorted.toSorted((a, b) => a.hour.getTime() - b.hour.getTime());
  const days = [...groupBy(sorted, ({ hour }) => dayOf(hour))].map(([id, files]) => ({
    id,
    time: new Date(id),
    version: digest([keepCorrupt, files.map(({ name, version }) => [name, version])]),
    parts: files.filter(({ isConfirmed }) => isConfirmed).map(({ hour }) => hourName(hour)),
    bytes: files.reduce((sum, { size }) => sum + size, 0),
    data: { files, missing: [], keepCorrupt },
  }));
  const gaps = [...groupBy(sorted, ({ hour }) => monthOf(hour))].flatMap(([month, files]) => {
    const missing = missingIn(month, files, now);
    if (missing.length === 0) return [];
    const version = digest(missing.map(Number));
    return {
      id: `${month}-missing`,
      time: new Date(month),
      version,
      bytes: missing.length,
      data: { files: [], missing },
    };
  });
  return [...days, ...gaps];
}
