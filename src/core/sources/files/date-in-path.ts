// What a path says about a file's rows: the values of its Hive folders, and its date.
import { unescape as percentDecode } from 'node:querystring';
import { fitsWithin, type Interval, type Period, timeIdAt, widen } from '../../define/partitions.js';
import { type NamedPeriod, periodOf } from './date-pattern.js';

export const HIVE_NULL = '__HIVE_DEFAULT_PARTITION__';

const DATE =
  /(?<!\d)((?:19|20)\d\d)(?:[-_/.]|\/month=|(?=\d{4}(?!\d)))(0[1-9]|1[0-2])(?:(?:[-_/.]?|\/day=)(0[1-9]|[12]\d|3[01]))?(?!\d)/g;
const HOUR_AFTER_DATE = /^(?:T(2[0-3]|[01]\d)(?:\d\d){1,2}|(?:[-_/.T ]|\/hour=)(2[0-3]|[01]?\d))(?!\d)/;
/** Digits that may look like a date: a UUID, a hash, the id of an Athena query, and the year that ends `05-01-2024`. */
const NOT_A_DATE = new RegExp(
  [
    /[\da-f]{8}(?:[-_][\da-f]{4}){3}[-_][\da-f]{12}/,
    /(?<![\da-z])(?=\d*[a-f])[\da-f]{16,}(?![\da-z])/,
    /\d{8}_\d{6}_\d{5}_[\da-z]{5}/,
    /(?<!\d[-_.]?)\d\d([-_.])\d\d\1(?:19|20)\d\d(?!\d)/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'gi',
);
const BETWEEN_RANGE_ENDS = /^[-_ ]*(to[-_ ]*)?$/i;
/** A month or an hour as one number, which is a date only in a folder whose name says so. */
const NUMBERED_FOLDER = /(month|hour|date|period|^dt$|^ym$)[^=]*=(\d{4})(\d\d)(?:(\d\d)(\d\d))?$/i;

const intervalOf = ({ period, start }: NamedPeriod): Interval => widen(period, { start, end: start + 1 });
const numberOf = (text: string | null | undefined): number | undefined =>
  text && /^\d+$/.test(text) ? Number(text) : undefined;

/** The `name=value` folders of a path. Hive and Spark escape some characters in them with `%`. */
export function folderValues(path: string): Record<string, string | null> {
  if (!path.includes('=')) return {};
  const folders = [...path.matchAll(/(?<=^|\/)([^/=]+)=([^/]*)(?=\/)/g)];
  return Object.fromEntries(
    folders.map(([, name = '', value]) => [
      percentDecode(name),
      value && value !== HIVE_NULL ? percentDecode(value) : null,
    ]),
  );
}

/** The dates in some text. A range such as `20240101-20240201` that ends where its partition does counts as its start. */
export function datesIn(text: string, partition: Period = 'day'): NamedPeriod[] {
  const plain = text.replace(NOT_A_DATE, '#');
  const dates: NamedPeriod[] = [];
  let lastEnd = 0;
  for (const { 0: whole, 1: year, 2: month, 3: day, index } of plain.matchAll(DATE)) {
    // Elsewhere, a number after a day is more often that of a part.
    const after = partition === 'hour' && day ? HOUR_AFTER_DATE.exec(plain.slice(index + whole.length)) : null;
    const hour = numberOf(after?.[1] ?? after?.[2]);
    const date = periodOf({ year: Number(year), month: Number(month), day: numberOf(day), hour });
    const last = dates.at(-1);
    const endsRange =
      last &&
      day &&
      BETWEEN_RANGE_ENDS.test(plain.slice(lastEnd, index)) &&
      date?.start === intervalOf({ period: partition, start: last.start }).end;
    if (date && !endsRange) dates.push(date);
    lastEnd = index + whole.length + (after?.[0].length ?? 0);
  }
  return dates;
}

/** From `year=2024/month=3`, `dt=2024-03-05/hour=7`, `month_id=202403` and the like. */
function datesInFolders(path: string, partition: Period): NamedPeriod[] {
  const folders = Object.entries(folderValues(path));
  const [year, month, week, day, hour] = ['year', 'month', 'week', 'day', 'hour'].map((unit) =>
    numberOf(folders.find(([name]) => name.toLowerCase().split('_').at(-1) === unit)?.[1]),
  );
  const whole = folders.flatMap(([name, value]) => {
    const [, , y, m, d, h] = NUMBERED_FOLDER.exec(`${name}=${value}`) ?? [];
    const numbered = periodOf({ year: numberOf(y), month: numberOf(m), day: numberOf(d), hour: numberOf(h) });
    return numbered ?? datesIn(value ?? '', partition);
  });
  const refined = whole.map((date) => {
    const time = new Date(date.start);
    const own = { year: time.getUTCFullYear(), month: time.getUTCMonth() + 1 };
    const finer = periodOf({ ...own, day: date.period === 'month' ? day : time.getUTCDate(), hour });
    return date.period === 'hour' ? date : (finer ?? date);
  });
  const ofParts = periodOf(partition === 'week' && !day ? { year, week } : { year, month, day, hour });
  return ofParts ? [ofParts, ...refined] : refined;
}

/** The dates that place a file. Hive folders win over any others, if they are exact enough. */
export function datesInPath(path: string, partition: Period): NamedPeriod[] {
  const ofFolders = datesInFolders(path, partition);
  const isEnough = ofFolders.some(({ period }) => fitsWithin(period, partition));
  return isEnough ? ofFolders : [...ofFolders, ...datesIn(path, partition)];
}

/** The start of the partition that the dates agree on, or else what is wrong with them, to follow the path in a sentence. */
export function partitionStart(dates: readonly NamedPeriod[], partition: Period): number | string {
  const exact = dates.findLast(({ period }) => fitsWithin(period, partition));
  if (!exact) {
    const example = { month: '2018-11', hour: '2018-11-01T23' }[partition as string] ?? '2018-11-01';
    return `needs a date such as ${example} in its path`;
  }
  const { start, end } = intervalOf({ period: partition, start: exact.start });
  const other = dates.find((date) => intervalOf(date).end <= start || date.start >= end);
  if (!other) return start;
  return `has two dates that disagree, ${timeIdAt(other.period, other.start)} and ${timeIdAt(exact.period, exact.start)}`;
}
