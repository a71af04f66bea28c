import { type Sql, sql } from '../../../engine/sql.js';
import type { Conventions } from './conventions.js';
import { firstOf, literal, matcher, matches, SPACE, using, when } from './expressions.js';

type Kind = 'date' | 'timestamp';

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const TWO_DIGITS = Array.from({ length: 100 }, (_, year) => year);
const raw = String.raw;

const ISO_CLOCK = raw`[T ](?:[01]\d|2[0-3]):\d\d:\d\d(?:\.\d+)?`;
const ISO_UTC = raw`\d{4}-\d\d-\d\d(?:${ISO_CLOCK}(?:Z| UTC|\+00(?::?00)?)?)?`;
const ISO_ZONED = raw`\d{4}-\d\d-\d\d${ISO_CLOCK}[+-](?:0\d|1[0-8])(?::?[0-5]\d)?`;

const [DAY, MONTH, YEAR] = [raw`(\d\d?)`, '(0?[1-9]|1[0-2])', raw`(\d{4}|\d\d)`];
const OPEN_YEAR = raw`[3-6]\d`;
const PAST_TWELVE = raw`(1[3-9]|2\d|3[01])`;
const MONTH_NAME = `(${MONTHS.flatMap((name) => [...name.slice(2)].map((_, cut) => name.slice(0, name.length - cut))).join('|')})`;
const WEEKDAY = '(?:[a-z]+,? )?';
/** What follows the day: the time of day and the zone. */
const REST = raw`([^\d:].*)?`;

const numeric = (first: string, second: string, last = YEAR): string => `${first}[-/.] ?${second}[-/.] ?${last}${REST}`;

const YEAR_FIRST = raw`(\d{4})[-/.]${DAY}[-/.]${DAY}${REST}`;
const YEAR_LAST = numeric(DAY, DAY);
/** 22.02.18, which may also start with its year. */
const SHORT = numeric(raw`(\d\d)`, MONTH, raw`([0-2]\d|3[01])`);
const SAME_DAY_AND_MONTH = TWO_DIGITS.slice(1, 13)
  .map((number) => numeric(`0?${number}`, `0?${number}`))
  .join('|');
const DAY_THEN_NAME = (year: string): string =>
  raw`${WEEKDAY}${DAY}(?:st|nd|rd|th|\.)?[-/ ]?${MONTH_NAME}\.?,?[-/ ]?${year}${REST}`;
const NAME_THEN_DAY = raw`${WEEKDAY}${MONTH_NAME}\.?[- ]${DAY}(?:st|nd|rd|th)?,?[- ]${YEAR}${REST}`;
const COMPACT = raw`((?:19|20)\d\d)(\d\d)(\d\d)[T _-]?(\d\d)`;
const COMPACT_ZONE = raw`(Z|[+-]\d{4})?`;
/** As long as an epoch time, but also a date with an hour. */
const COMPACT_OR_EPOCH = raw`(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[01]\d|2[0-3])(?:[0-5]\d)?`;
/** An exponent after fewer digits than these is a spreadsheet's rounding. */
const EPOCH = raw`\d{9,16}(?:\.\d*)?|\d\.\d+[eE]\d+|\d\.\d{6,}[eE]\+\d+`;

/** Every form is rewritten as `year|month|day|rest`, and this takes that apart. */
const PARTS = raw`(?i)^(\d+)\|(\w+)\|(\d+)\|(?:(?:T|,?${SPACE}+(?:at )?)(\d\d?):([0-5]\d)(?::([0-5]\d|60)(?:[.,](\d+))?)?${SPACE}*([ap]m)?)?${SPACE}*(?:Z|UTC|GMT)?(?:([+-])(0\d|1[0-8]):?([0-5]\d)?)?${SPACE}*$`;
const PART_NAMES = 'year month day hour minute second fraction half sign zone_hour zone_minute'.split(' ');
const REWRITES = { 'year-first': raw`\1|\2|\3|\4`, 'day-first': raw`\3|\2|\1|\4`, 'month-first': raw`\3|\1|\2|\4` };

/** Without the option, a year is refused where spreadsheets and POSIX give it different centuries. */
function fullYear(year: number, firstYear: number | undefined): number | null {
  if (firstYear !== undefined) return firstYear + ((year + 100 - (firstYear % 100)) % 100);
  return year < 30 ? 2000 + year : year >= 70 ? 1900 + year : null;
}

/** The forms in the order in which they are tried. One without a rewrite is refused. */
function formsOf({ dateOrder, shortDateOrder, digits }: Conventions): [pattern: string, rewrite?: string][] {
  const forms: ([string, string?] | false)[] = [
    [YEAR_FIRST, REWRITES['year-first']],
    shortDateOrder ? [SHORT, REWRITES[shortDateOrder]] : [SHORT],
    [YEAR_LAST, REWRITES[dateOrder ?? 'day-first']],
    shortDateOrder === 'year-first' && [DAY_THEN_NAME(raw`(\d\d)`), REWRITES['year-first']],
    [DAY_THEN_NAME(YEAR), REWRITES['day-first']],
    [NAME_THEN_DAY, REWRITES['month-first']],
    digits !== 'compact' && [COMPACT_OR_EPOCH],
    [raw`(\d{4})(\d\d)(\d\d)`, raw`\1|\2|\3|`],
    [COMPACT + COMPACT_ZONE, raw`\1|\2|\3|T\4:00\5`],
    [raw`${COMPACT}(\d\d)${COMPACT_ZONE}`, raw`\1|\2|\3|T\4:\5\6`],
    [raw`${COMPACT}(\d\d)(\d\d(?:\.\d+)?)${COMPACT_ZONE}`, raw`\1|\2|\3|T\4:\5:\6\7`],
  ];
  return forms.filter((form) => form !== false);
}

const fromMicros = (micros: Sql, kind: Kind): Sql =>
  kind === 'date' ? sql`make_timestamp(${micros})::DATE` : sql`make_timestamptz(${micros})`;

/** A timestamp without a zone, as one in UTC. DuckDB's cast would ask the calendar library for every value. */
export const fromUtc = (time: Sql, kind: Kind): Sql =>
  kind === 'date' ? sql`${time}::DATE` : sql`make_timestamptz(epoch_us(${time}))`;

function fromParts(parts: Sql, kind: Kind, firstYear: number | undefined): Sql {
  const part = (name: string): Sql => sql`${parts}[${name}]`;
  const number = (name: string): Sql => sql`coalesce(TRY_CAST(${part(name)} AS BIGINT), 0)`;
  const years = TWO_DIGITS.map((year) => fullYear(year, firstYear));
  const year = sql`if(length(${part('year')}) = 4, ${part('year')}, ${years}[${number('year')} + 1]::VARCHAR)`;
  const named = sql`list_position(${MONTHS.map((name) => name.slice(0, 3))}, lower(left(${part('month')}, 3)))`;
  const day = sql`TRY_CAST(${year} || '-' || coalesce(${named}, ${number('month')}) || '-' || ${part('day')} AS DATE)`;
  const hour = sql`CASE lower(${part('half')}) WHEN '' THEN ${number('hour')} WHEN 'am' THEN ${number('hour')} % 12
    ELSE ${number('hour')} % 12 + 12 END`;
  const offset = sql`if(${part('sign')} = '-', -1, 1) * (${number('zone_hour')} * 60 + ${number('zone_minute')})`;
  const seconds = sql`((${hour}) * 60 + ${number('minute')} - ${offset}) * 60 + ${number('second')}`;
  const micros = sql`epoch_us(${day}) + (${seconds}) * 1000000 + rpad(${part('fraction')}, 6, '0')::BIGINT`;
  return when(
    sql`${number('hour')} <= if(${part('half')} = '', 23, 12)`,
    kind === 'date' ? day : fromMicros(micros, kind),
  );
}

function fromCalendar(text: Sql, kind: Kind, conventions: Conventions): Sql {
  const branches = formsOf(conventions).map(([form, rewrite]) => {
    const pattern = `(?i)^${SPACE}*(?:${form})${SPACE}*$`;
    const rewritten = rewrite ? sql`regexp_replace(${text}, ${pattern}, ${rewrite})` : sql`NULL`;
    const isOpen = form === YEAR_LAST && !conventions.dateOrder;
    return sql`WHEN regexp_matches(${text}, ${pattern})
      THEN ${isOpen ? when(matches(text, SAME_DAY_AND_MONTH), rewritten) : rewritten}`;
  });
  const parts = sql`regexp_extract(CASE ${sql.join(branches, sql` `)} END, ${PARTS}, ${PART_NAMES})`;
  return using(parts, (found) => fromParts(found, kind, conventions.firstYear));
}

/** `strptime` reads the commonest forms, such as `9/9/99 9:9` for 25/3/2020 9:30, many times faster than `fromCalendar`. */
function fromNumericForm(text: Sql, kind: Kind, form: string, conventions: Conventions): Sql | undefined {
  const { dateOrder, shortDateOrder, firstYear } = conventions;
  const [, separator, year, clock = ''] = /^9([-/.])9\1(99?)( .*)?$/.exec(form) ?? [];
  if (!separator || !dateOrder || (year === '9' && shortDateOrder !== dateOrder)) return undefined;
  const alike = TWO_DIGITS.filter((short) => fullYear(short, firstYear) === short + (short < 69 ? 2000 : 1900));
  const years = year === '9' ? `(?:${alike.map((short) => String(short).padStart(2, '0')).join('|')})` : raw`\d{4}`;
  const time = clock.replace('9', raw`\d\d?`).replaceAll('9', raw`\d\d`).replace('M', '[AP]M');
  const pattern = [DAY, DAY, years].join(literal(separator)) + time;
  const day = [...(dateOrder === 'day-first' ? ['%d', '%m'] : ['%m', '%d']), year === '9' ? '%y' : '%Y'];
  const hour = clock.replace('M', '%p').replace('9', clock.endsWith('M') ? '%I' : '%H');
  const format = day.join(separator) + hour.replace('9', '%M').replace('9', '%S');
  return when(sql`regexp_full_match(${text}, ${pattern})`, fromUtc(sql`try_strptime(${text}, ${format})`, kind));
}

/** Seconds, milliseconds or microseconds. From 1973 to 2286 the units cannot be confused. */
function epochMicros(text: Sql, digits: Conventions['digits']): Sql {
  const number = sql`TRY_CAST(${text} AS DOUBLE)`;
  const unit = sql`[1e6, 1e6, NULL, 1e3, 1e3, NULL, 1, 1][greatest(floor(log10(${number} + 0.01))::BIGINT - 7, 0)]`;
  const isEpoch = digits === 'epoch' ? sql`true` : sql`NOT ${matches(text, COMPACT_OR_EPOCH)}`;
  return when(sql`${matches(text, EPOCH)} AND ${isEpoch}`, sql`TRY(round(${number} * ${unit})::BIGINT)`);
}

/** The day or the instant that the text names, or NULL. Without a zone it is in UTC. */
export function toTime(text: Sql, kind: Kind, conventions: Conventions): Sql {
  const { timeForms, hasEpochs, digits } = conventions;
  const zoned = kind === 'date' ? sql`TRY_CAST(left(${text}, 10) AS DATE)` : sql`TRY_CAST(${text} AS TIMESTAMPTZ)`;
  return firstOf(
    ...timeForms.map((form) => fromNumericForm(text, kind, form, conventions)),
    when(sql`regexp_full_match(${text}, ${ISO_UTC})`, fromUtc(sql`TRY_CAST(${text} AS TIMESTAMP)`, kind)),
    when(sql`regexp_full_match(${text}, ${ISO_ZONED})`, zoned),
    hasEpochs && fromMicros(epochMicros(text, digits), kind),
    timeForms.length > 0 &&
      when(
        sql`${text} IS NOT NULL`,
        using(text, (rare) => fromCalendar(rare, kind, conventions)),
      ),
  );
}

/** Whether a time's text shows nothing about its file. DuckDB's cast refuses a leap second. */
export function isPlainTime(text: Sql): Sql {
  return sql`(regexp_full_match(${text}, ${`|${ISO_UTC}|${ISO_ZONED}`}) AND NOT contains(${text}, ':60'))`;
}

/** The facts that one value shows, as a list: its order of day and month, and its form. */
export function timeFacts(text: Sql): Sql {
  const order = sql`CASE WHEN ${matches(text, `${SHORT}|${SAME_DAY_AND_MONTH}`)} THEN NULL
    WHEN ${matches(text, numeric(PAST_TWELVE, MONTH))} THEN 'day-first'
    WHEN ${matches(text, numeric(MONTH, PAST_TWELVE))} THEN 'month-first'
    WHEN ${matches(text, numeric(MONTH, MONTH))} THEN 'open date' END`;
  const digits = sql`regexp_extract(${text}, '^\d\d?[-/.]\d\d?[-/.]\d{2,4}( \d\d?:\d\d(:\d\d)?( [AP]M)?)?$')`;
  const form = sql`regexp_replace(regexp_replace(${digits}, '\d\d?', '9', 'g'), '[AP]', '')`;
  return sql`[${order}, if(${epochMicros(text, undefined)} IS NULL, 'time form ' || ${form}, 'epoch')]`;
}

export const looksLikeTime = matcher(
  [YEAR_FIRST, YEAR_LAST, DAY_THEN_NAME(YEAR), NAME_THEN_DAY, raw`\d{8}.*`, EPOCH].join('|'),
);

const isShort = matcher(SHORT);
const isCompactOrEpoch = matcher(COMPACT_OR_EPOCH);
const hasOpenCentury = matcher(
  [numeric(DAY, DAY, OPEN_YEAR), DAY_THEN_NAME(OPEN_YEAR), NAME_THEN_DAY.replace(YEAR, OPEN_YEAR)].join('|'),
);

/** What would settle a value that was refused, if it is ambiguous. */
export function timeDoubt(text: string, { shortDateOrder, firstYear, digits }: Conventions): string | undefined {
  if (!shortDateOrder && isShort(text))
    return `the option dates: 'day-first', 'month-first' or 'year-first', as its year has two digits`;
  if (firstYear === undefined && hasOpenCentury(text))
    return 'the earliest year that two digits can mean, as in the option firstYear: 1930';
  return !digits && isCompactOrEpoch(text) ? `the option times: 'compact' or times: 'epoch'` : undefined;
}
