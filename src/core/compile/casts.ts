// A query's values are cast to the declared types, which can change them without an error: 18.75 becomes 19.
import type { Finding } from '../common/diagnostics.js';
import { DataError, listSome, messageOf } from '../common/errors.js';
import {
  type Columns,
  type ColumnType,
  type DecimalType,
  type DuckdbType,
  duckdbType,
  holds,
  isNested,
  mapScalars,
  parseDuckdbType,
  parseType,
  type Scalar,
  type Type,
} from '../engine/columns.js';
import { DOUBLE_DIGITS } from '../engine/decimal.js';
import { eachItem, fieldOf, isLaxJson, itemAt } from '../engine/nested.js';
import { cast } from '../engine/parquet.js';
import { type Sql, sql } from '../engine/sql.js';
import type { Named } from '../engine/type-syntax.js';

const FRACTIONAL = /^(FLOAT|DOUBLE|DECIMAL)/;
const LARGE = /^U?(BIG|HUGE)INT/;
/** For each declared type, DuckDB's types that have values which it cannot hold. */
const NARROWS: Partial<Record<Scalar['kind'], RegExp>> = {
  long: FRACTIONAL,
  integer: FRACTIONAL,
  decimal: FRACTIONAL,
  double: LARGE,
  boolean: /^(U?(TINY|SMALL|BIG|HUGE)?INT|FLOAT|DOUBLE|DECIMAL)/,
  date: /^TIMESTAMP/,
  timestamp: /^TIMESTAMP_NS/,
};
const MARK = 'A cast changes a value of';
const COMPLAINT = new RegExp(`${MARK} (\\S+): (.*)`, 's');

/** Whether the cast of a value to a scalar type has some fault. Nothing if no value of its type can have it. */
type Test = (value: Sql, from: DuckdbType, to: Scalar) => Sql | undefined;

const isText = (type: DuckdbType): type is Named => type.kind === 'named' && ['VARCHAR', 'JSON'].includes(type.name);
const sameName = (one: { name: string }, other: { name: string }): boolean =>
  one.name.toLowerCase() === other.name.toLowerCase();

/** DuckDB takes a double, or a number in JSON, to a decimal by arithmetic, which can change its last digits. */
function differsFromText(value: Sql, text: Sql, to: DecimalType): Sql {
  return sql`TRY_CAST(${text} AS ${sql.raw(duckdbType(to))}) <> ${cast(value, to)}`;
}

function textChanges(value: Sql, from: string, to: Scalar): Sql | undefined {
  if (to.kind === 'long' || to.kind === 'integer') return sql`TRY_CAST(${value} AS DOUBLE) % 1 <> 0`;
  if (to.kind === 'date') return sql`TRY_CAST(${value} AS TIMESTAMP) <> ${cast(value, to)}`;
  if (to.kind !== 'decimal') return undefined;
  const text = sql`${value}::VARCHAR`;
  const isRounded = sql`if(contains(lower(${text}), 'e'), TRY_CAST(${value} AS DOUBLE) <> ${cast(value, to)}::VARCHAR::DOUBLE,
    regexp_matches(${text}, ${String.raw`\.\d{${to.scale}}\d*[1-9]`}))`;
  return from === 'JSON' ? sql`(${isRounded} OR ${differsFromText(value, text, to)})` : isRounded;
}

const changes: Test = (value, from, to) => {
  if (from.kind !== 'named') return undefined;
  if (isText(from as DuckdbType)) return textChanges(value, from.name, to);
  if (!NARROWS[to.kind]?.test(from.name)) return undefined;
  const isRounded = sql`TRY_CAST(${cast(value, to)} AS ${sql.raw(from.name)}) IS DISTINCT FROM ${value}`;
  if (to.kind !== 'decimal') return isRounded;
  // Whatever its scale is said to be, since that may follow a literal which differs between partitions.
  if (from.name.startsWith('DECIMAL')) return sql`${value} <> round(${value}, ${to.scale})`;
  return to.precision > DOUBLE_DIGITS
    ? sql`(${isRounded} OR ${differsFromText(value, sql`${value}::VARCHAR`, to)})`
    : isRounded;
};

const isNotJson: Test = (value, _, to) => (to.kind === 'json' ? isLaxJson(cast(value, to)) : undefined);

function anyOf(tests: readonly (Sql | undefined)[]): Sql | undefined {
  const needed = tests.filter((test) => test !== undefined);
  return needed.length > 0 ? sql`(${sql.join(needed, sql` OR `)})` : undefined;
}

/** Whether a test holds anywhere inside a value. */
function anywhere(test: Test, value: Sql, from: DuckdbType, to: Type, depth = 0): Sql | undefined {
  if (!isNested<Scalar>(to)) return test(value, from, to);
  const inner = (part: Sql, partFrom: DuckdbType, partTo: Type | undefined): Sql | undefined =>
    partTo && anywhere(test, part, partFrom, partTo, depth + 1);
  const inAny = (list: Sql, found: Sql | undefined): Sql | undefined =>
    found && sql`list_bool_or(${eachItem(list, depth, found)})`;
  const item = itemAt(depth);
  if (isText(from)) {
    const kind = from.name === 'JSON' ? 'json' : 'string';
    const split = mapScalars<Scalar, Scalar>(to, () => ({ kind }));
    return inner(cast(value, split), parseDuckdbType(duckdbType(split)), to);
  }
  if (from.kind === 'list' && to.kind === 'list') return inAny(value, inner(item, from.item, to.item));
  if (from.kind === 'map' && to.kind === 'map') {
    const parts = [inner(fieldOf(item, 'key'), from.key, to.key), inner(fieldOf(item, 'value'), from.value, to.value)];
    return inAny(sql`map_entries(${value})`, anyOf(parts));
  }
  if (from.kind !== 'struct' || to.kind === 'list') return undefined;
  const targetOf = (field: { name: string }, index: number): Type | undefined =>
    to.kind === 'map'
      ? to.value
      : (field.name ? to.fields.find((other) => sameName(field, other)) : to.fields[index])?.type;
  return anyOf(
    from.fields.map((field, index) => inner(fieldOf(value, field.name, index), field.type, targetOf(field, index))),
  );
}

function misfitIn(path: string, from: DuckdbType, to: Type): string | undefined {
  if (from.kind === 'list' && to.kind === 'list') return misfitIn(path, from.item, to.item);
  if (from.kind === 'map' && to.kind === 'map') return misfitIn(path, from.value, to.value);
  if (from.kind !== 'struct' || to.kind !== 'struct' || from.fields[0]?.name === '') return undefined;
  const onlyIn = (some: readonly { name: string }[], others: readonly { name: string }[]): string =>
    listSome(some.filter((field) => !others.some((other) => sameName(field, other))).map(({ name }) => name));
  const [missing, extra] = [onlyIn(to.fields, from.fields), onlyIn(from.fields, to.fields)];
  const faults = [missing && `lacks the declared fields ${missing}`, extra && `has the undeclared fields ${extra}`];
  if (missing || extra) return `the struct ${path} ${faults.filter(Boolean).join(', and ')}`;
  return to.fields
    .map((field) =>
      misfitIn(
        `${path}.${field.name}`,
        from.fields.find((other) => sameName(field, other))?.type as DuckdbType,
        field.type,
      ),
    )
    .find(Boolean);
}

/** Says so if a struct has other fields than are declared. DuckDB's cast would drop some, and make NULL of the rest. */
export function misfitOf(column: string, returned: string, declared: ColumnType): string | undefined {
  return misfitIn(column, parseDuckdbType(returned), parseType(declared));
}

/**
 * Calls `write` with the rows under a guard that stops at the first value which its cast would change. That column
 * is then let through, and reported. So clean rows are computed once.
 */
export async function writeWatchingCasts<T>(
  rows: Sql,
  returned: readonly { name: string; type: string }[],
  columns: Columns,
  write: (rows: Sql) => Promise<T>,
): Promise<{ written: T; findings: Finding[] }> {
  const guards = new Map<string, Sql>();
  const refusals = new Map<string, Sql>();
  for (const [name, type] of Object.entries(columns)) {
    const value = sql.id(name);
    const from = returned.find((column) => sameName(column, { name }))?.type ?? '';
    const misfit = misfitOf(name, from, type);
    if (misfit) throw new DataError(`The rows do not fit their columns: ${misfit}.`);
    const found = (test: Test): Sql | undefined => anywhere(test, value, parseDuckdbType(from), parseType(type));
    const [isChanged, isBadJson] = [found(changes), holds(type, 'json') && found(isNotJson)];
    const complaint = sql`${`${MARK} ${name}: `} || ${value}::VARCHAR || ' became ' || ${cast(value, type)}::VARCHAR`;
    if (isChanged) guards.set(name, sql`WHEN ${isChanged} THEN error(${complaint})`);
    const refusal = `Invalid JSON in ${name}: it has NaN, infinity or a comma before a closing bracket`;
    if (isBadJson) refusals.set(name, sql`WHEN ${isBadJson} THEN error(${refusal})`);
  }
  const findings: Finding[] = [];
  for (;;) {
    try {
      const values = [...new Set([...guards.keys(), ...refusals.keys()])].map(
        (name) =>
          sql`CASE ${guards.get(name) ?? sql``} ${refusals.get(name) ?? sql``} ELSE ${sql.id(name)} END AS ${sql.id(name)}`,
      );
      const guarded = values.length > 0 ? sql`SELECT * REPLACE (${sql.join(values)}) FROM (${rows})` : rows;
      return { written: await write(guarded), findings };
    } catch (error) {
      const [, name = '', change = ''] = COMPLAINT.exec(messageOf(error)) ?? [];
      if (!guards.delete(name)) throw error;
      findings.push({
        code: 'lossyCasts',
        message: `the cast of ${name} to ${columns[name]} changes values`,
        sample: [change.slice(0, 200)],
        remedy: 'round or cast it in the query, or declare another type',
      });
    }
  }
}
