export const DATE_ORDERS = ['month-first', 'day-first'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

/** Is told the order that a date such as 2/18/2011 proves, if it proves one, and answers with the order to use. */
export type OrderOf = (proved: DateOrder | undefined, text: string) => DateOrder;

const MONTHS = 'january february march april may june july august september october november december'.split(' ');

const YEAR_FIRST = /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)/;
const COMPACT = /^(\d{4})(\d\d)(\d\d)$/;
const YEAR_LAST = /^(\d\d?)[-/.](\d\d?)[-/.](\d{4})(?!\d)/;
const DAY_THEN_NAME = /^(?:[a-z]+, )?(\d\d?)[- ]([a-z]{3,9})\.?[- ](\d{4})(?!\d)/i;
const NAME_THEN_DAY = /^(?:[a-z]+, )?([a-z]{3,9})\.? (\d\d?),? (\d{4})(?!\d)/i;
const CLOCK =
  /^(?:(?:T|,?\s+)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*([ap]m)?)?\s*(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?$/i;

/** Microseconds in a unit of epoch time, by its number of digits. From 1973 to 2286 the units cannot be confused. */
const EPOCH_UNITS: Record<number, number> = { 9: 1e6, 10: 1e6, 12: 1e3, 13: 1e3, 15: 1, 16: 1 };
const DAY = 86_400_000_000n;

type Day = [year: number, month: number, day: number, length: number];

function monthNamed(name = ''): number {
  return MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
}

function dayOf(text: string, orderOf: OrderOf): Day | undefined {
  let found = YEAR_FIRST.exec(text) ?? COMPACT.exec(text);
  if (found) return [Number(found[1]), Number(found[2]), Number(found[3]), found[0].length];
  found = YEAR_LAST.exec(text);
  if (found) {
    const [first, second, year] = [Number(found[1]), Number(found[2]), Number(found[3])];
    if (Math.min(first, second) > 12 || Math.min(first, second) === 0 || Math.max(first, second) > 31) return undefined;
    const proved = first > 12 ? 'day-first' : second > 12 ? 'month-first' : undefined;
    const isDayFirst = first === second || orderOf(proved, text) === 'day-first';
    return isDayFirst ? [year, second, first, found[0].length] : [year, first, second, found[0].length];
  }
  found = DAY_THEN_NAME.exec(text);
  if (found) return [Number(found[3]), monthNamed(found[2]), Number(found[1]), found[0].length];
  found = NAME_THEN_DAY.exec(text);
  return found ? [Number(found[3]), monthNamed(found[1]), Number(found[2]), found[0].length] : undefined;
}

function fromEpoch(text: string): bigint | undefined {
  const number = /^\d[\d.]*(E\d+)?$/i.test(text) ? Number(text) : 0;
  const unit = EPOCH_UNITS[String(Math.trunc(number)).length];
  return unit ? BigInt(Math.round(number * unit)) : undefined;
}

/** The instant that the text names, in epoch microseconds. Without a zone it is in UTC. */
export function parseTime(text: string, orderOf: OrderOf, keep: 'instant' | 'day' = 'instant'): bigint | undefined {
  const found = dayOf(text, orderOf);
  if (!found) {
    const time = fromEpoch(text);
    return time && keep === 'day' ? time - (time % DAY) : time;
  }
  const [year, month, day, length] = found;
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
