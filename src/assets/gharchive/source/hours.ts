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

/** The files of a day and its hours that have none, or else the hours of a month's days that have none. */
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

interface Listing {
  now: Date;
  keepCorrupt: boolean;
  /** The ids of the lake's chunks. One that is not listed stays as it is. */
  loaded: ReadonlySet<string>;
}

/** A chunk for each day with files, and one for the month's other days, so that a sparse month is a few chunks. */
function chunksOfMonth(month: string, sorted: readonly HourFile[], listing: Listing): Chunk<Day>[] {
  const { now, keepCorrupt, loaded } = listing;
  const [days, gaps] = [groupBy(sorted, ({ hour }) => dayOf(hour)), groupBy(missingIn(month, sorted, now), dayOf)];
  const chunks = [...days].map(([id, files]): Chunk<Day> => {
    const missing = gaps.get(id) ?? [];
    return {
      id,
      time: new Date(id),
      version: digest([keepCorrupt, files.map(({ name, version }) => [name, version]), ...missing]),
      parts: files.filter(({ isConfirmed }) => isConfirmed).map(({ hour }) => hourName(hour)),
      bytes: files.reduce((sum, { size }) => sum + size, 0),
      data: { files, missing, keepCorrupt },
    };
  });
  const missing = [...gaps].flatMap(([day, hours]) => (days.has(day) || loaded.has(day) ? [] : hours));
  const id = `${month}-missing`;
  // Once loaded, it is listed even when it is empty: its old rows would stay otherwise.
  if (missing.length === 0 && !loaded.has(id)) return chunks;
  const version = digest(missing.map(Number));
  return [...chunks, { id, time: new Date(month), version, bytes: missing.length, data: { files: [], missing } }];
}

export function chunksOf(files: readonly HourFile[], listing: Listing): Chunk<Day>[] {
  const sorted = files.toSorted((a, b) => a.hour.getTime() - b.hour.getTime());
  const months = groupBy(sorted, ({ hour }) => monthOf(hour));
  return [...months].flatMap(([month, some]) => chunksOfMonth(month, some, listing));
}
