import { type Conventions, Doubt } from './conventions.js';

const MONTHS = 'january february march april may june july august september october november december'.split(' ');

const YEAR_FIRST = /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)/;
const YEAR_LAST = /^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?![\d:])/;
const DAY_THEN_NAME = /^(?:[a-z]+,? )?(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})\.?,?[-/ ]?(\d{4}|\d\d)(?![\d:])/i;
const NAME_THEN_DAY = /^(?:[a-z]+,? )?([a-z]{3,9})\.?[- ](\d\d?)(?:st|nd|rd|th)?,?[- ](\d{4}|\d\d)(?![\d:])/i;
const CLOCK =
  /^(?:(?:T|,?\s+(?:at )?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*([ap]m)?)?\s*(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?$/i;
/** 20240122, 20240122T0930Z and 20240122093000. */
const COMPACT = /^(\d{4})(\d\d)(\d\d)(?:[T _-]?(\d\d)(\d\d)?(\d\d(?:\.\d+)?)?(Z|[+-]\d{4})?)?$/;
/** As long as an epoch time, but may be a date with an hour. */
const COMPACT_OR_EPOCH = /^(?:19|20)(?:\d{8}|\d{10})$/;
const LONGEST_TIME = 80;

/** Microseconds in a unit of epoch time, by its number of digits. From 1973 to 2286 the units cannot be confused. */
const EPOCH_UNITS: Record<number, number> = { 9: 1e6, 10: 1e6, 12: 1e3, 13: 1e3, 15: 1, 16: 1 };
const DAY = 86_400_000_000n;

const OPEN_ORDER = new Doubt('--set dates=day-first, month-first or year-first, as its year has two digits');
const OPEN_CENTURY = new Doubt('the earliest year that two digits can mean, as in --set first-year=1930');
const OPEN_DIGITS = new Doubt('--set times=compact or --set times=epoch');

type Keep = 'instant' | 'day';
/** With the length of the text that spelled it. */
type Day = [year: number | Doubt, month: number, day: number, length: number];

function monthNamed(name = ''): number {
  return MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
}

/** Without a setting, the years between recent ones and those of the epoch are as likely births as due dates. */
function yearOf(digits = '', { settings: { firstYear } }: Conventions): number | Doubt {
  const year = Number(digits);
  if (digits.length === 4) return year;
  if (firstYear !== undefined) return firstYear + ((year + 100 - (firstYear % 100)) % 100);
  return year < 40 ? 2000 + year : year >= 70 ? 1900 + year : OPEN_CENTURY;
}

function numericDay([text, one = '', two, last = '']: RegExpExecArray, conventions: Conventions): Day | undefined {
  const [first, second] = [Number(one), Number(two)];
  const mayStartWithYear = last.length === 2 && one.length === 2 && second <= 12 && Number(last) <= 31;
  if (mayStartWithYear) {
    const order = conventions.ask('shortDateOrder', text);
    if (!order) return [OPEN_ORDER, 0, 0, 0];
    if (order === 'year-first') return [yearOf(one, conventions), second, Number(last), text.length];
    const year = yearOf(last, conventions);
    return order === 'day-first' ? [year, second, first, text.length] : [year, first, second, text.length];
  }
  if (Math.min(first, second) > 12 || Math.min(first, second) === 0 || Math.max(first, second) > 31) return undefined;
  const proved = first > 12 ? 'day-first' : second > 12 ? 'month-first' : undefined;
  if (proved) conventions.prove(proved, text);
  const isDayFirst = first === second || (proved ?? conventions.ask('dateOrder', text)) === 'day-first';
  const year = yearOf(last, conventions);
  return isDayFirst ? [year, second, first, text.length] : [year, first, second, text.length];
}

function dayOf(text: string, conventions: Conventions): Day | undefined {
  let found = YEAR_FIRST.exec(text);
  if (found) return [Number(found[1]), Number(found[2]), Number(found[3]), found[0].length];
  found = YEAR_LAST.exec(text);
  if (found) return numericDay(found, conventions);
  found = DAY_THEN_NAME.exec(text);
  if (found) {
    const isYearFirst = conventions.settings.dateOrder === 'year-first' && found[3]?.length === 2;
    const [year, day] = isYearFirst ? [found[1], found[3]] : [found[3], found[1]];
    return [yearOf(year, conventions), monthNamed(found[2]), Number(day), found[0].length];
  }
  found = NAME_THEN_DAY.exec(text);
  return found ? [yearOf(found[3], conventions), monthNamed(found[1]), Number(found[2]), found[0].length] : undefined;
}

function fromCalendar(text: string, conventions: Conventions, keep: Keep): bigint | Doubt | undefined {
  const [year, month = 0, day, length] = dayOf(text, conventions) ?? [];
  if (typeof year !== 'number') return year;
  const clock = CLOCK.exec(text.slice(length));
  const time = new Date(0);
  time.setUTCFullYear(year, month - 1, day);
  if (!clock || time.getUTCMonth() !== month - 1 || time.getUTCDate() !== day) return undefined;

  const [, hour = 0, minute = 0, second = 0, fraction = '', half, sign, zoneHour = 0, zoneMinute = 0] = clock;
  if (+hour > (half ? 12 : 23) || +minute > 59 || +second > 60 || +zoneHour > 18 || +zoneMinute > 59) return undefined;
  if (keep === 'day') return BigInt(time.getTime()) * 1000n;
  const hours = half ? (+hour % 12) + (half.toLowerCase() === 'pm' ? 12 : 0) : +hour;
  const offset = (sign === '-' ? -1 : 1) * (+zoneHour * 60 + +zoneMinute);
  return (
    BigInt(time.setUTCHours(hours, +minute - offset, +second)) * 1000n + BigInt(fraction.slice(0, 6).padEnd(6, '0'))
  );
}

function fromCompact(text: string, conventions: Conventions, keep: Keep): bigint | Doubt | undefined {
  const [, year, month, day, hour = '00', minute = '00', second = '00', zone = ''] = COMPACT.exec(text) ?? [];
  if (!year || (/^\d{9,}$/.test(text) && !/^(19|20)/.test(text))) return undefined;
  return fromCalendar(`${year}-${month}-${day}T${hour}:${minute}:${second}${zone}`, conventions, keep);
}

function fromEpoch(text: string, keep: Keep): bigint | undefined {
  const number = /^\d[\d.]*(E\+?\d+)?$/i.test(text) && !/^\d\.\d{1,5}E\+/.test(text) ? Number(text) : 0;
  const unit = EPOCH_UNITS[String(Math.trunc(number)).length];
  const time = unit ? BigInt(Math.round(number * unit)) : undefined;
  return time && keep === 'day' ? time - (time % DAY) : time;
}

/** The instant that the text names, in epoch microseconds. Without a zone it is in UTC. */
export function parseTime(text: string, conventions: Conventions, keep: Keep): bigint | Doubt | undefined {
  if (text.length > LONGEST_TIME) return undefined;
  const time = fromCalendar(text, conventions, keep);
  if (time !== undefined) return time;
  const compact = fromCompact(text, conventions, keep);
  if (compact !== undefined) {
    const meaning = COMPACT_OR_EPOCH.test(text) ? conventions.ask('digits', text) : 'compact';
    return meaning === 'compact' ? compact : meaning ? fromEpoch(text, keep) : OPEN_DIGITS;
  }
  const epoch = conventions.settings.times === 'compact' ? undefined : fromEpoch(text, keep);
  if (epoch !== undefined) conventions.prove('epoch', text);
  return epoch;
}
