// What `newestByKey` and `historyByKey` share.
import type { Allow, Finding } from '../common/diagnostics.js';
import type { Columns, Descriptions } from '../engine/columns.js';
import type { Database } from '../engine/session.js';
import type { Sql } from '../engine/sql.js';
import type { TimeColumn } from './inputs.js';
import type { LimitOptions } from './limits.js';
import type { MergeRules, Merger } from './merger.js';
import type { Asset } from './model.js';
import { scaleOfType } from './ranges.js';
import { unknownColumn } from './validate.js';

export interface KeyedOptions<C extends Columns, Kept extends keyof C & string, Deleted extends keyof C & string>
  extends LimitOptions {
  /** `<pipeline>/<layer>/<name>`. */
  key: string;
  description?: string;
  /** The rows, of all partitions. */
  from: Asset<C>;
  /** The columns that identify a row. NULL is a key like any other. */
  by: NoInfer<Kept> | readonly NoInfer<Kept>[];
  /** The column that puts a key's rows in order. NULL is the earliest. */
  time: TimeColumn<C> & string;
  /** The column that marks a row as its key's deletion: a boolean that is true, or a time that is not NULL. */
  deleted?: Deleted;
  /**
   * Decides between different rows of one key and time, which otherwise fail the step. The row that is greatest in these
   * columns wins, and NULL is the least. With `'greatest'`, a deletion or else the greatest of the kept values win.
   */
  tieBreak?: readonly NoInfer<keyof C & string>[] | 'greatest';
  tags?: readonly string[];
  /** A former key, whose table this one takes over. */
  renamedFrom?: string;
  /** With `ties`, those that `tieBreak` leaves are counted, and decided as by `'greatest'`. */
  allow?: Allow;
}

const TIE_REMEDY =
  "Name the columns that tell which row is later, as in tieBreak: ['version'], or write tieBreak: 'greatest' if either row will do";

const tieColumns = ({ tieBreak }: MergeRules): readonly string[] => (tieBreak === 'greatest' ? [] : tieBreak);

export function deletionIn(from: Asset, column: string | undefined): MergeRules['deleted'] {
  return column === undefined ? undefined : { column, isFlag: from.columns[column] === 'boolean' };
}

/** The columns that are kept by default: the key, and all but the partition columns and the `omitted` ones. */
export function defaultColumns(from: Asset, by: readonly string[], omitted: readonly (string | undefined)[]): string[] {
  const isOmitted = (name: string): boolean => name in from.step.partitioning.columns || omitted.includes(name);
  return Object.keys(from.columns).filter((name) => by.includes(name) || !isOmitted(name));
}

export function* keyedProblems(from: Asset, rules: MergeRules): Iterable<string> {
  const { by, time, kept, deleted } = rules;
  if (scaleOfType(from.columns[time]) !== 'time') yield `"${time}" is not a date or time column of ${from.key}`;
  for (const name of [...by, ...kept]) yield* unknownColumn(from.key, from.columns, name, 'to keep');
  for (const name of tieColumns(rules)) yield* unknownColumn(from.key, from.columns, name, 'to break ties by');
  if (by.length === 0 || !by.every((name) => kept.includes(name))) yield 'by must name one or more of its columns';
  if (!deleted) return;
  const { column, isFlag } = deleted;
  yield* unknownColumn(from.key, from.columns, column, 'to mark deletions');
  if (column === time || by.includes(column)) yield `deleted cannot be "${column}", which is its time or in its key`;
  if (!isFlag && scaleOfType(from.columns[column]) !== 'time')
    yield `deleted must name a boolean, date or time column, and "${column}" is a ${from.columns[column]}`;
}

/** The columns of the input that the rules read. */
export function columnsUsed(rules: MergeRules): string[] {
  return [
    ...new Set([...rules.kept, rules.time, ...tieColumns(rules), ...(rules.deleted ? [rules.deleted.column] : [])]),
  ];
}

/** The first column of the key by which the input can be cut into chunks. */
export function chunkColumn(from: Asset, by: readonly string[]): string | undefined {
  return by.find((column) => scaleOfType(from.columns[column]));
}

export function typesIn(from: Asset, names: readonly string[]): Columns {
  return Object.fromEntries(names.map((name) => [name, from.columns[name] ?? 'string']));
}

export function descriptionsIn(from: Asset, names: readonly string[]): Descriptions {
  return Object.fromEntries(Object.entries(from.descriptions).filter(([column]) => names.includes(column)));
}

/** `subject` names the rows that tie, as in "a key's rows". */
export async function findTies(db: Database, merger: Merger, sightings: Sql, subject: string): Promise<Finding[]> {
  const ties = await merger.ties(db, sightings);
  const same = [merger.rules.time, ...tieColumns(merger.rules)].join(' and ');
  const message = `a tie, in which ${subject} have the same ${same} and different values`;
  return ties ? [{ ...ties, code: 'ties', message, remedy: TIE_REMEDY }] : [];
}
