import type { Columns } from '../engine/columns.js';
import type { Sql, SqlValue } from '../engine/sql.js';
import { all } from './inputs.js';
import type { Asset, Check, CheckContext } from './model.js';
import { isObject, optionsOf, refuseSurplus } from './schema/parts.js';

export function notNull<const Column extends string>(...columns: Column[]): Check<Column> {
  return { kind: 'notNull', name: `notNull(${columns.join(', ')})`, severity: 'error', columns };
}

interface UniqueOptions {
  ignoreNulls?: boolean;
  /** With `'table'`, no two rows of different partitions agree either. That is checked at the end of a run. */
  across?: 'partition' | 'table';
}

/**
 * No two rows of a partition agree in all of these columns. Two NULLs agree, unless `ignoreNulls` leaves out each row
 * that has a NULL in any of them, as dbt's test and SQL's constraint do.
 *
 * @example unique('email', { ignoreNulls: true })
 */
export function unique<const Given extends readonly [...string[], string | UniqueOptions]>(
  ...columnsAndOptions: Given
): Check<Extract<Given[number], string>>;
export function unique<const Column extends string>(...columns: Column[]): Check<Column>;
export function unique(...given: (string | UniqueOptions)[]): Check {
  const hasOptions = isObject(given.at(-1));
  const columns = (hasOptions ? given.slice(0, -1) : given) as string[];
  const { ignoreNulls = false, ...rest } = (hasOptions ? given.at(-1) : {}) as UniqueOptions;
  const name = `unique(${columns.join(', ')})${ignoreNulls ? ' ignoring NULLs' : ''}${rest.across === 'table' ? ' across the table' : ''}`;
  return { ...rest, kind: 'unique', name, severity: 'error', columns, ignoreNulls };
}

/** Every value that is not NULL is one of these. */
export function acceptedValues<const Column extends string>(
  column: Column,
  values: readonly SqlValue[],
  ...surplus: []
): Check<Column> {
  refuseSurplus('acceptedValues', surplus);
  return { kind: 'acceptedValues', name: `acceptedValues(${column})`, severity: 'error', column, values };
}

/**
 * Every value that is not NULL is in the target. The target is built first, but its changes make nothing stale. A target
 * that is made from this asset is given as a function, and is checked at the end of a run.
 *
 * @example references('customer_id', (): Asset => customers, 'id')
 */
export function references<const Column extends string, C extends Columns>(
  column: Column,
  target: Asset<C> | (() => Asset<C>),
  targetColumn: keyof C & string,
  ...surplus: []
): Check<Column> {
  refuseSurplus('references', surplus);
  if (typeof target === 'function')
    return { kind: 'lazyReferences', name: `references(${column})`, severity: 'error', column, target, targetColumn };
  const name = `references(${column}, ${target?.key}.${targetColumn})`;
  return { kind: 'references', name, severity: 'error', column, target: all(target), targetColumn };
}

export function rowCount(options: { min?: number; max?: number }, ...surplus: []): Check<never> {
  refuseSurplus('rowCount', surplus);
  const { min = 0, max = Number.POSITIVE_INFINITY, ...rest } = optionsOf('rowCount', options);
  const name = `rowCount(${Number.isFinite(max) ? `${min} to ${max}` : `at least ${min}`})`;
  return { ...rest, kind: 'rowCount', name, severity: 'error', min, max };
}

/** Any rule, as a query for the rows that break it. */
export function check(name: string, offenders: (context: CheckContext) => Sql, ...surplus: []): Check<never> {
  refuseSurplus('check', surplus);
  return { kind: 'sql', name, severity: 'error', offenders };
}

/** Rows that break the rule are committed, counted and shown in summaries. With `--strict` they block. */
export function warning<Column extends string = never>(rule: Check<Column>, ...surplus: []): Check<Column> {
  refuseSurplus('warning', surplus);
  return { ...rule, severity: 'warning' };
}

/** Like a warning, for what is worth knowing but is no fault of the data: even `--strict` lets it pass. */
export function note<Column extends string = never>(rule: Check<Column>, ...surplus: []): Check<Column> {
  refuseSurplus('note', surplus);
  return { ...rule, severity: 'note' };
}

/**
 * A check for what a source is known to have. It blocks like any other, unless the asset's `allow` has its code.
 *
 * @example allowable('missingDays', check('missing days', ({ table }) => sql`FROM ${table} WHERE is_missing`))
 */
export function allowable<Column extends string = never>(
  code: string,
  rule: Check<Column>,
  remedy?: string,
  ...surplus: []
): Check<Column> {
  refuseSurplus('allowable', surplus);
  return { ...rule, severity: 'error', allowable: { code, remedy } };
}
