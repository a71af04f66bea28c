// Relations as lists of columns that know where their values come from.

export interface Source {
  asset: string;
  column: string;
}

export interface Trace {
  sources: ReadonlySet<Source>;
  /** Why the sources may be too few or too many. */
  unknown?: string | undefined;
  /** For a struct that the query has made. */
  fields?: readonly Column[] | undefined;
}

export interface Column extends Trace {
  /** Nothing for an expression without an alias. */
  name?: string | undefined;
  /** The name of the table that it has in a FROM clause. */
  table?: string | undefined;
  /** It stands for any number of columns whose names the text does not give, as those of a file. */
  isMany?: boolean | undefined;
}

export const NO_SOURCES: Trace = { sources: new Set() };
const UNNAMED = 'It is one of several columns that the query does not name.';

export const isSameName = (a: string | undefined, b: string | undefined): boolean =>
  a !== undefined && a.toLowerCase() === b?.toLowerCase();

export function merged(traces: readonly Trace[], unknown?: string): Trace {
  return {
    sources: new Set(traces.flatMap(({ sources }) => [...sources])),
    unknown: traces.find((trace) => trace.unknown)?.unknown ?? unknown,
    fields: undefined,
  };
}

export function structOf(fields: readonly Column[]): Trace {
  return { ...merged(fields), fields };
}

/** A field of a struct, to any depth. Where the fields are not known, the whole stands for each. */
export function fieldOf(trace: Trace, [name, ...deeper]: readonly string[]): Trace {
  if (name === undefined) return trace;
  const found = candidates(trace.fields ?? [], name);
  return found.length > 0 ? fieldOf(oneOf(found), deeper) : merged([trace]);
}

/** For a value that is one of these, when the text does not say which. */
export function oneOf(traces: readonly Trace[]): Trace {
  return traces.length === 1 ? { ...merged(traces), fields: traces[0]?.fields } : merged(traces, UNNAMED);
}

export function many(trace: Trace): Column {
  return { ...merged([trace]), isMany: true };
}

/** The column of this name, or else what may hold it. */
export function candidates(columns: readonly Column[], name: string): Column[] {
  const named = columns.find((column) => isSameName(column.name, name));
  return named ? [named] : columns.filter(({ isMany }) => isMany);
}

export function columnAt(columns: readonly Column[], position: number): Trace {
  const firstMany = columns.findIndex(({ isMany }) => isMany);
  const isExact = firstMany < 0 || position < firstMany;
  return oneOf(isExact ? columns.slice(position, position + 1) : columns.slice(firstMany, position + 1));
}

/** As by `AS t(a, b)`. */
export function renamed(columns: readonly Column[], names: readonly string[] = []): Column[] {
  const firstMany = columns.findIndex(({ isMany }) => isMany);
  const named = names.map((name, position) => ({ ...columnAt(columns, position), name }));
  if (firstMany < 0 || firstMany >= names.length) return [...named, ...columns.slice(names.length)];
  return [...named, many(oneOf(columns.slice(firstMany)))];
}

export function unionByPosition(left: readonly Column[], right: readonly Column[]): Column[] {
  const firstMany = left.findIndex(({ isMany }) => isMany);
  return left.map((column, position) => {
    const isExact = firstMany < 0 || position < firstMany;
    return { ...column, ...merged([column, isExact ? columnAt(right, position) : oneOf(right.slice(firstMany))]) };
  });
}

export function unionByName(left: readonly Column[], right: readonly Column[]): Column[] {
  const withMatch = (others: readonly Column[]) => (column: Column) => ({
    ...column,
    ...merged([column, ...(column.name === undefined ? [] : candidates(others, column.name))]),
  });
  const isNew = ({ name }: Column): boolean => !left.some((column) => isSameName(column.name, name));
  return [...left.map(withMatch(right)), ...right.filter(isNew).map(withMatch(left))];
}
