// What the names in a query refer to, in the order in which DuckDB looks.
import {
  type Column,
  candidates,
  fieldOf,
  isSameName,
  merged,
  NO_SOURCES,
  oneOf,
  structOf,
  type Trace,
} from './columns.js';

export interface Table {
  name: string | undefined;
  columns: readonly Column[];
  /** An input without an alias, which goes by its name only if nothing else does. */
  isImplied?: boolean;
}

/** What a FROM clause offers. */
export interface Tables {
  tables: readonly Table[];
  /** What `*` gives. */
  columns: readonly Column[];
}

export interface Scope extends Tables {
  /** The earlier items of the select list. */
  aliases?: readonly Column[];
  /** The tables that WITH has defined, by their names in lower case. */
  ctes: ReadonlyMap<string, readonly Column[]>;
  outer: Scope | undefined;
}

/** These parse as columns. */
const KEYWORD_VALUES = /^(current_(date|time|timestamp|user|role|catalog|schema)|localtime(stamp)?|(session_)?user)$/i;

export function inner(outer: Scope, tables: Tables): Scope {
  return { ...tables, ctes: outer.ctes, outer };
}

function chainOf(scope: Scope | undefined): Scope[] {
  return scope ? [scope, ...chainOf(scope.outer)] : [];
}

export function tablesNamed(scope: Scope, name: string | undefined, isImplied: boolean): Table[] {
  return chainOf(scope).flatMap(({ tables }) =>
    tables.filter((table) => isSameName(table.name, name) && (table.isImplied ?? false) === isImplied),
  );
}

function qualified(scope: Scope, [table, name, ...fields]: readonly string[], isImplied: boolean): Trace | undefined {
  const found = tablesNamed(scope, table, isImplied)
    .map(({ columns }) => (name === undefined ? [] : candidates(columns, name)))
    .find(({ length }) => length > 0);
  return found && fieldOf(oneOf(found), fields);
}

function unqualified(scope: Scope, [name = '', ...fields]: readonly string[]): Trace | undefined {
  const possible: Column[] = [];
  for (const { columns, aliases = [], tables } of chainOf(scope)) {
    const table = tables.find((other) => isSameName(other.name, name) && !other.isImplied);
    const alias = aliases.findLast((column) => isSameName(column.name, name));
    const own = candidates(columns, name);
    const certain = own.find(({ isMany }) => !isMany);
    if (!certain) possible.push(...own);
    const found = certain ?? (table ? structOf(table.columns) : alias);
    if (found) return fieldOf(oneOf([...possible, found]), fields);
  }
  return possible.length > 0 ? oneOf(possible) : undefined;
}

export function resolve(scope: Scope, names: readonly string[]): Trace {
  const [first = ''] = names;
  const isImplied = names.length > 1 && tablesNamed(scope, first, true).length > 0;
  const isColumn = chainOf(scope).some(({ columns }) => columns.some(({ name }) => isSameName(name, first)));
  const found =
    qualified(scope, names, false) ??
    (isImplied && !isColumn ? qualified(scope, names, true) : unqualified(scope, names));
  if (found) return found;
  return KEYWORD_VALUES.test(first) ? NO_SOURCES : merged([], `"${names.join('.')}" could not be followed.`);
}
