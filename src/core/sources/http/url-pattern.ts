// A URL with a date in it, such as `https://example.com/trips_{yyyy}-{MM}.parquet`.
import { UsageError } from '../../common/errors.js';
import { type Interval, intervalOf, type Period, timeIdAt, timeIdsIn } from '../../define/partitions.js';

type Unit = Period | 'year';

const HOUR_MS = 3_600_000;
const PLACEHOLDER = /\{([^{}]*)\}/g;
const FINEST_FIRST: Unit[] = ['hour', 'day', 'week', 'month', 'year'];

const iso = (time: number): string => new Date(time).toISOString();
const FIELDS = new Map<string, [Unit, (time: number) => string | number]>([
  ['yyyy', ['year', (time) => iso(time).slice(0, 4)]],
  ['yy', ['year', (time) => iso(time).slice(2, 4)]],
  ['MM', ['month', (time) => iso(time).slice(5, 7)]],
  ['M', ['month', (time) => new Date(time).getUTCMonth() + 1]],
  ['ww', ['week', (time) => timeIdAt('week', time).slice(-2)]],
  ['dd', ['day', (time) => iso(time).slice(8, 10)]],
  ['d', ['day', (time) => new Date(time).getUTCDate()]],
  ['HH', ['hour', (time) => iso(time).slice(11, 13)]],
  ['H', ['hour', (time) => new Date(time).getUTCHours()]],
]);
/** What a URL must have to name each of its files once. */
const NEEDED: Record<Exclude<Unit, 'year'>, Unit[]> = {
  month: ['year', 'month'],
  week: ['year', 'week'],
  day: ['year', 'month', 'day'],
  hour: ['year', 'month', 'day', 'hour'],
};
const EXAMPLES: Record<Period, string> = {
  month: '{yyyy}-{MM}',
  week: '{yyyy}-W{ww}',
  day: '{yyyy}-{MM}-{dd}',
  hour: '{yyyy}-{MM}-{dd}-{HH}',
};

export const hasPlaceholder = (url: string): boolean => url.search(PLACEHOLDER) >= 0;

export class UrlPattern {
  /** The time that one file covers. */
  readonly #unit: Exclude<Unit, 'year'>;

  /** Throws unless each file falls within one partition of `period`. */
  constructor(
    readonly text: string,
    key: string,
    period: Period | undefined,
  ) {
    const units = [...text.matchAll(PLACEHOLDER)].map(([, name = '']) => FIELDS.get(name)?.[0]);
    if (units.includes(undefined)) {
      const known = [...FIELDS.keys()].map((name) => `{${name}}`).join(' ');
      throw new UsageError(`The URL of ${key} has braces that are not one of ${known}.`);
    }
    if (!period) throw new UsageError(`The URL of ${key} has a date in it, so ${key} needs partitions.`);
    const unit = FINEST_FIRST.find((candidate) => units.includes(candidate)) as Unit;
    const fits = unit === period || unit === 'hour' || (unit === 'day' && period !== 'hour');
    if (!fits || !NEEDED[unit].every((needed) => units.includes(needed))) {
      throw new UsageError(`${key} is loaded by ${period}, so its URL needs a whole date such as ${EXAMPLES[period]}.`);
    }
    this.#unit = unit;
  }

  /** The start of each file in a bounded span. */
  timesIn(span: Interval): number[] {
    const period = this.#unit;
    return timeIdsIn(period, span).map((key) => intervalOf({ period }, key).start);
  }

  urlAt(start: number): string {
    // An ISO week belongs to the year of its Thursday.
    const time = this.#unit === 'week' ? start + 72 * HOUR_MS : start;
    return this.text.replace(PLACEHOLDER, (_, name) => String(FIELDS.get(name)?.[1](time)));
  }
}
