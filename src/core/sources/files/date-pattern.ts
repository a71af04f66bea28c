// Text with a date in it, such as `trips_{yyyy}-{MM}.parquet`. It spells the URL of a period, and finds the date in a path.
import { UsageError } from '../../common/errors.js';
import { fitsWithin, intervalOf, isTimeId, type Period, timeIdAt } from '../../define/partitions.js';

type Unit = Period | 'year';

interface Placeholder {
  unit: Unit;
  /** A regular expression for its text. */
  shape: string;
  spell(time: Date): string | number;
  /** Default: the text as a number. */
  read?(text: string): number;
}

/** A period that a path names. */
export interface NamedPeriod {
  period: Period;
  start: number;
}

const DAY_MS = 86_400_000;
const PLACEHOLDER = /\{([^{}]*)\}/g;
const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];

const twoDigits = (value: number): string => String(value).padStart(2, '0');
const numbered = (unit: Unit, name: string, of: (time: Date) => number): [string, Placeholder][] => [
  [name + name, { unit, shape: '\\d\\d', spell: (time) => twoDigits(of(time)) }],
  [name, { unit, shape: '\\d\\d?', spell: of }],
];
const PLACEHOLDERS = new Map<string, Placeholder>([
  ['yyyy', { unit: 'year', shape: '\\d{4}', spell: (time) => time.getUTCFullYear() }],
  [
    'yy',
    {
      unit: 'year',
      shape: '\\d\\d',
      spell: (time) => twoDigits(time.getUTCFullYear() % 100),
      read: (text) => Number(text) + (Number(text) < 70 ? 2000 : 1900),
    },
  ],
  ...numbered('month', 'M', (time) => time.getUTCMonth() + 1),
  [
    'MMM',
    {
      unit: 'month',
      shape: `(?:${MONTHS.join('|')})[a-z]*`,
      spell: (time) => MONTHS[time.getUTCMonth()] as string,
      read: (text) => MONTHS.findIndex((name) => name.toLowerCase() === text.slice(0, 3).toLowerCase()) + 1,
    },
  ],
  ['ww', { unit: 'week', shape: '\\d\\d', spell: (time) => timeIdAt('week', time.getTime()).slice(-2) }],
  ...numbered('day', 'd', (time) => time.getUTCDate()),
  ...numbered('hour', 'H', (time) => time.getUTCHours()),
]);
/** What it takes to name one period. The finest is first. */
const NEEDED: [Period, Unit[]][] = [
  ['hour', ['year', 'month', 'day', 'hour']],
  ['day', ['year', 'month', 'day']],
  ['week', ['year', 'week']],
  ['month', ['year', 'month']],
];
export const EXAMPLE_PATTERNS: Record<Period, string> = {
  month: '{yyyy}-{MM}',
  week: '{yyyy}-W{ww}',
  day: '{yyyy}-{MM}-{dd}',
  hour: '{yyyy}-{MM}-{dd}-{HH}',
};

export const hasPlaceholder = (text: string): boolean => text.search(PLACEHOLDER) >= 0;

/** The finest period that the numbers name. Nothing, if the calendar has no such period. */
export function periodOf(numbers: { [Name in Unit]?: number | undefined }): NamedPeriod | undefined {
  const [period] = NEEDED.find(([, units]) => units.every((unit) => numbers[unit] !== undefined)) ?? [];
  const [month, week, day, hour] = [numbers.month, numbers.week, numbers.day, numbers.hour].map((n = 0) =>
    twoDigits(n),
  );
  const rest = { month, week: `W${week}`, day: `${month}-${day}`, hour: `${month}-${day}T${hour}` };
  const id = `${numbers.year}-${period && rest[period]}`;
  return period && isTimeId(period, id) ? { period, start: intervalOf({ period }, id).start } : undefined;
}

export class DatePattern {
  /** The time that one file covers. */
  readonly period: Period;
  readonly #placeholders: Placeholder[];
  readonly #finder: RegExp;

  /** Throws unless each file falls within one partition. `option` names the pattern in messages. */
  constructor(
    readonly text: string,
    option: 'URL' | 'datePattern',
    key: string,
    partition: Period | undefined,
  ) {
    const pieces = text.split(PLACEHOLDER);
    const names = pieces.filter((_, index) => index % 2 === 1);
    this.#placeholders = names.flatMap((name) => PLACEHOLDERS.get(name) ?? []);
    if (this.#placeholders.length < names.length) {
      const known = [...PLACEHOLDERS.keys()].map((name) => `{${name}}`).join(' ');
      throw new UsageError(`The ${option} of ${key} has braces that are not one of ${known}.`);
    }
    if (!partition) throw new UsageError(`The ${option} of ${key} has a date in it, so ${key} needs partitions.`);
    const has = (unit: Unit): boolean => this.#placeholders.some((placeholder) => placeholder.unit === unit);
    const [period, needed = []] = NEEDED.find(([finest]) => has(finest)) ?? [];
    if (!period || !needed.every(has) || !fitsWithin(period, partition)) {
      throw new UsageError(
        `${key} is loaded by ${partition}, so its ${option} needs a whole date such as ${EXAMPLE_PATTERNS[partition]}.`,
      );
    }
    this.period = period;
    const literal = (piece: string): string => piece.replace(/[^\w*]/g, '\\$&').replace(/\*+/g, '[^/]*?');
    const shape = (name: string): string => `(${PLACEHOLDERS.get(name)?.shape})`;
    const whole = pieces.map((piece, index) => (index % 2 ? shape(piece) : literal(piece))).join('');
    // A match neither starts nor ends inside a number.
    const edge = '(?!(?<=\\d)\\d)';
    this.#finder = new RegExp(edge + whole + edge, 'gi');
  }

  /** The text for the period that starts at this time. */
  spell(start: number): string {
    // An ISO week belongs to the year of its Thursday.
    const time = new Date(this.period === 'week' ? start + 3 * DAY_MS : start);
    return this.text.replace(PLACEHOLDER, (_, name) => String(PLACEHOLDERS.get(name)?.spell(time)));
  }

  find(path: string): NamedPeriod[] {
    return [...path.matchAll(this.#finder)].flatMap(([, ...texts]) => {
      const numbers = this.#placeholders.map(({ unit, read = Number }, index) => [unit, read(texts[index] as string)]);
      return periodOf(Object.fromEntries(numbers)) ?? [];
    });
  }
}
