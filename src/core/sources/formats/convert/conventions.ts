// How a file writes dates and numbers. One value settles the others, wherever in the file it stands.
import { Unreadable } from '../faults.js';
import type { ReaderSettings } from '../settings.js';

export type DateOrder = 'month-first' | 'day-first';
export type DecimalMark = 'point' | 'comma';

/** What a survey of a file's values can find. A path is a column, or a field of one as in `price.net`. */
export type Fact =
  | DateOrder
  | DecimalMark
  | 'open date'
  | 'epoch'
  | `time form ${string}`
  | `currency ${string} ${string}`
  | `${'has' | 'open point' | 'whole'} ${string}`;

export interface Example {
  text: string;
  line: number | undefined;
}

export type Facts = Map<Fact, Example>;

/**
 * All that a conversion assumes. It refuses any value that would have changed these, so conventions that were taken
 * from the start of a file cannot misread the rest.
 */
export interface Conventions {
  /** The decimal marks that the file has proved. */
  marks: DecimalMark[];
  /** For 1.250 where a fraction fits, which a writer of decimal points would write. */
  fractionMark: DecimalMark | undefined;
  /** The same for 1,250 where none does. */
  wholeMark: DecimalMark | undefined;
  /** For those two the other way round. */
  unusualMark: DecimalMark | undefined;
  /** The signs and codes on amounts, by path. */
  currencies: Record<string, string[]>;
  /** For 3/4/2020. */
  dateOrder: DateOrder | undefined;
  /** For 13/04/20, which may also start with its year. */
  shortDateOrder: DateOrder | 'year-first' | undefined;
  firstYear: number | undefined;
  /** For 202401220930. */
  digits: 'compact' | 'epoch' | undefined;
  hasEpochs: boolean;
  /** The forms of times other than ISO 8601, such as `9/9/99` for 25/3/2020. */
  timeForms: string[];
}

export const DATE_ORDERS = ['month-first', 'day-first'] as const;
export const DECIMAL_MARKS = ['point', 'comma'] as const;
export const ASK_FOR_ORDER = `the option dates: 'month-first' or dates: 'day-first'`;

/** What follows the prefix in the facts that have it. */
function valuesOf(facts: Facts, prefix: string): string[] {
  return [...facts.keys()].flatMap((fact) => (fact.startsWith(prefix) ? fact.slice(prefix.length) : [])).sort();
}

/** What is true of all of a chunk's files together, so that they can share a query. */
export type SharedConventions = Pick<Conventions, 'currencies' | 'timeForms'>;

export function sharedConventions(files: readonly Facts[]): SharedConventions {
  const all: Facts = new Map(files.flatMap((facts) => [...facts]));
  const currencies: Conventions['currencies'] = Object.create(null);
  for (const [path = '', sign = ''] of valuesOf(all, 'currency ').map((fact) => fact.split(' ')))
    currencies[path] = [...(currencies[path] ?? []), sign];
  return { currencies, timeForms: valuesOf(all, 'time form ') };
}

const givenOrder = ({ dateOrder }: ReaderSettings): DateOrder | undefined =>
  dateOrder === 'year-first' ? undefined : dateOrder;

/** The order of day and month that a file proves. Fails if it contradicts itself or the option. */
function provedOrder(facts: Facts, given: DateOrder | undefined): DateOrder | undefined {
  const lineOf = (order: DateOrder): number => facts.get(order)?.line ?? 0;
  const proved = DATE_ORDERS.filter((order) => facts.has(order)).sort((a, b) => lineOf(a) - lineOf(b));
  const expected = given ?? proved[0];
  const opposite = proved.find((order) => order !== expected);
  if (!opposite) return proved[0];
  const { text, line } = facts.get(opposite) as Example;
  const other = given ? 'the option "dates" says' : 'other dates in the file are';
  throw new Unreadable(`the date ${text} is ${opposite}, but ${other} ${expected}`, line);
}

/** Whether only other files can say what its dates mean. */
export function needsDateOrder(facts: Facts, settings: ReaderSettings): boolean {
  return facts.has('open date') && !givenOrder(settings) && !DATE_ORDERS.some((order) => facts.has(order));
}

export interface Clues {
  settings: ReaderSettings;
  shared: SharedConventions;
  /** Semicolons between fields say that the point is not to be presumed. */
  hasSemicolons: boolean;
  /** Whether the facts are those of the whole file. */
  isSurveyed: boolean;
  /** The decimal marks that any of the chunk's files prove. */
  marksOfChunk: readonly DecimalMark[];
  /** What the partition's other files prove. */
  orderOfSiblings: DateOrder | undefined;
}

/**
 * Whether 1.250 may well be 1250 in a file that proves no mark. It may if other files have decimal commas, if its column
 * also has a number such as 850 or a currency other than the dollar, or if dates are written as 25.03.2020.
 */
function mayGroupByPoints(facts: Facts, marksOfChunk: readonly DecimalMark[]): boolean {
  if (marksOfChunk.length > 0) return marksOfChunk.includes('comma');
  const isDoubtful = (path: string): boolean =>
    facts.has(`whole ${path}`) || valuesOf(facts, `currency ${path} `).some((sign) => !/^(\$|USD)$/.test(sign));
  return valuesOf(facts, 'open point ').some(isDoubtful) || valuesOf(facts, 'time form 9.').length > 0;
}

export function conventionsOf(facts: Facts, clues: Clues): Conventions {
  const { settings, shared, hasSemicolons, isSurveyed, marksOfChunk, orderOfSiblings } = clues;
  const proved = provedOrder(facts, givenOrder(settings));
  const open = needsDateOrder(facts, settings) ? facts.get('open date') : undefined;
  if (open && !orderOfSiblings) {
    const reason = `the date ${open.text} could be month-first or day-first, and no other date tells`;
    throw new Unreadable(`${reason}: add ${ASK_FOR_ORDER}`, open.line);
  }
  const { decimal, times, firstYear } = settings;
  const marks = DECIMAL_MARKS.filter((mark) => facts.has(mark));
  const [only] = marks.length === 1 ? marks : [];
  const mark = only && decimal && only !== decimal ? undefined : (only ?? decimal);
  const wholeMark = mark ?? (marks.length === 0 && !hasSemicolons ? 'point' : undefined);
  return {
    currencies: shared.currencies,
    timeForms: shared.timeForms,
    marks,
    fractionMark: mark ?? (isSurveyed && !mayGroupByPoints(facts, marksOfChunk) ? wholeMark : undefined),
    wholeMark,
    unusualMark: mark,
    dateOrder: givenOrder(settings) ?? proved ?? (open && orderOfSiblings),
    shortDateOrder: settings.dateOrder ?? proved,
    firstYear,
    digits: times ?? (facts.has('epoch') ? undefined : 'compact'),
    hasEpochs: times === 'epoch' || (times === undefined && facts.has('epoch')),
  };
}
