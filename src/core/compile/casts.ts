// A query's values are cast to the declared types, which can change them without an error: 18.75 becomes 19.

import { randomUUID } from 'node:crypto';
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
import { lossyCast } from '../engine/lossy-casts.js';
import { eachItem, fieldOf, isLaxJson, itemAt } from '../engine/nested.js';
import { cast, typedColumns } from '../engine/parquet.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import type { Named } from '../engine/type-syntax.js';
import { withJsonSplit } from './exact-json.js';

const FRACTIONAL = /^(FLOAT|DOUBLE|DECIMAL)/;
/** For each declared type, DuckDB's types that have values which it cannot hold. */
const NARROWS: Partial<Record<Scalar['kind'], RegExp>> = {
  long: FRACTIONAL,
  integer: FRACTIONAL,
  decimal: FRACTIONAL,
  double: /^(U?(BIG|HUGE)INT|BIGNUM)/,
  boolean: /^(U?(TINY|SMALL|BIG|HUGE)?INT|FLOAT|DOUBLE|DECIMAL)/,
  date: /^TIMESTAMP/,
  timestamp: /^TIMESTAMP_NS/,
};
const STOPPED = 'A cast changes a value';
const SAMPLES = 3;
const SAMPLE_LENGTH = 200;

/** Whether the cast of a value to a scalar type has some fault. Nothing if no value of its type can have it. */
type Test = (value: Sql, from: DuckdbType, to: Scalar) => Sql | undefined;

const isText = (type: DuckdbType): type is Named => type.kind === 'named' && ['VARCHAR', 'JSON'].includes(type.name);
const sameName = (one: { name: string }, other: { name: string }): boolean =>
  one.name.toLowerCase() === other.name.toLowerCase();
const tryCast = (value: Sql, type: string): Sql => sql`TRY_CAST(${value} AS ${sql.raw(type)})`;
const matches = (text: Sql, pattern: RegExp): Sql => sql`regexp_matches(${text}, ${pattern.source})`;

/** DuckDB takes a double, or a number in JSON, to a decimal by arithmetic, which can change its last digits. */
function differsFromText(value: Sql, text: Sql, to: DecimalType): Sql {
  return sql`${tryCast(text, duckdbType(to))} <> ${cast(value, to)}`;
}

/** Text with a fraction stands for the nearest double. A whole number must keep its digits, and any number its size. */
function textChangesAsDouble(text: Sql, double: Sql): Sql {
  const differs = (kept: Sql): Sql => sql`${tryCast(text, 'HUGEINT')} <> ${tryCast(kept, 'HUGEINT')}`;
  return sql`CASE WHEN isinf(${double}) THEN ${matches(text, /\d/)}
    WHEN ${double} = 0 THEN ${matches(text, /^[^eE]*[1-9]/)}
    WHEN abs(${double}) > 1e15 AND NOT ${matches(text, /[.eE]/)} THEN ${differs(double)} AND ${differs(sql`${double}::VARCHAR`)} END`;
}

function textChanges(value: Sql, from: string, to: Scalar): Sql | undefined {
  const [text, double, result] = [sql`${value}::VARCHAR`, tryCast(value, 'DOUBLE'), tryCast(value, duckdbType(to))];
  switch (to.kind) {
    case 'long':
    case 'integer':
      return sql`CASE WHEN ${matches(text, /[.eE]/)} THEN ${double} % 1 <> 0 OR ${tryCast(text, 'DECIMAL(38,18)')} <> ${result} END`;
    case 'double':
      return textChangesAsDouble(text, double);
    case 'boolean':
      return from === 'JSON' ? sql`${tryCast(text, 'DOUBLE')} NOT IN (0, 1)` : undefined;
    case 'date':
      // The cast ignores whatever follows the date.
      return sql`${result} IS NOT NULL AND ${tryCast(value, 'TIMESTAMP')} IS DISTINCT FROM ${result}`;
    case 'timestamp':
      return matches(text, /:\d\d\.\d{6}\d*[1-9]/);
    case 'decimal': {
      const isRounded = sql`if(contains(lower(${text}), 'e'), ${double} <> ${result}::VARCHAR::DOUBLE,
        ${matches(text, new RegExp(String.raw`\.\d{${to.scale}}\d*[1-9]`))})`;
      return from === 'JSON' ? sql`(${isRounded} OR ${differsFromText(value, text, to)})` : isRounded;
    }
    default:
      return undefined;
  }
}

/** A decimal is kept if the double is printed with the same digits, which is certain for up to 15 of them. */
function decimalChangesAsDouble(value: Sql, from: string): Sql | undefined {
  const [precision = 0, scale = 0] = from.match(/\d+/g)?.map(Number) ?? [];
  if (precision <= DOUBLE_DIGITS) return undefined;
  const printed = tryCast(sql`${value}::DOUBLE::VARCHAR`, from);
  return sql`CASE WHEN abs(${value}::DOUBLE) >= pow(10, ${DOUBLE_DIGITS - scale}) THEN ${printed} IS DISTINCT FROM ${value} END`;
}

const changes: Test = (value, from, to) => {
  if (from.kind !== 'named') return undefined;
  if (isText(from as DuckdbType)) return textChanges(value, from.name, to);
  // The cast spells out the bytes that are not ASCII.
  if (from.name === 'BLOB' && to.kind === 'string')
    return sql`try(decode(${value})) IS DISTINCT FROM ${value}::VARCHAR`;
  if (from.name.startsWith('DECIMAL') && to.kind === 'double') return decimalChangesAsDouble(value, from.name);
  if (!NARROWS[to.kind]?.test(from.name)) return undefined;
  const isRounded = sql`${tryCast(cast(value, to), from.name)} IS DISTINCT FROM ${value}`;
  if (to.kind !== 'decimal') return isRounded;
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
  // An enum is cast as its text is, and a variant as its JSON is.
  const spelledAs = from.kind === 'named' && (from.name === 'VARIANT' ? 'JSON' : /^ENUM/.test(from.name) && 'VARCHAR');
  if (spelledAs) return anywhere(test, tryCast(value, spelledAs), parseDuckdbType(spelledAs), to, depth);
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

/** Whether DuckDB's type has values that the cast to the declared one would change. */
export function mayChangeValues(returned: string, declared: ColumnType): boolean {
  return anywhere(changes, sql`value`, parseDuckdbType(returned), parseType(declared)) !== undefined;
}

function fieldConflictIn(path: string, from: DuckdbType, to: Type): string | undefined {
  if (from.kind === 'list' && to.kind === 'list') return fieldConflictIn(path, from.item, to.item);
  if (from.kind === 'map' && to.kind === 'map') return fieldConflictIn(path, from.value, to.value);
  if (from.kind !== 'struct' || to.kind !== 'struct' || from.fields[0]?.name === '') return undefined;
  const onlyIn = (some: readonly { name: string }[], others: readonly { name: string }[]): string =>
    listSome(some.filter((field) => !others.some((other) => sameName(field, other))).map(({ name }) => name));
  const [missing, extra] = [onlyIn(to.fields, from.fields), onlyIn(from.fields, to.fields)];
  const faults = [missing && `lacks the declared fields ${missing}`, extra && `has the undeclared fields ${extra}`];
  if (missing || extra) return `the struct ${path} ${faults.filter(Boolean).join(', and ')}`;
  return to.fields
    .map((field) =>
      fieldConflictIn(
        `${path}.${field.name}`,
        from.fields.find((other) => sameName(field, other))?.type as DuckdbType,
        field.type,
      ),
    )
    .find(Boolean);
}

/** Says so if a struct has other fields than are declared. DuckDB's cast would drop some, and make NULL of the rest. */
export function fieldConflictOf(column: string, returned: string, declared: ColumnType): string | undefined {
  return fieldConflictIn(column, parseDuckdbType(returned), parseType(declared));
}

/** The rows, under guards that stop the query with a message at the first value for which a test holds. */
function guarded(rows: Sql, guards: readonly { name: string; test: Sql; message: string }[]): Sql {
  const values = [...new Set(guards.map(({ name }) => name))].map((name) => {
    const cases = guards.flatMap((guard) =>
      guard.name === name ? sql`WHEN ${guard.test} THEN error(${guard.message})` : [],
    );
    return sql`CASE ${sql.join(cases, sql` `)} ELSE ${sql.id(name)} END AS ${sql.id(name)}`;
  });
  return values.length > 0 ? sql`SELECT * REPLACE (${sql.join(values)}) FROM (${rows})` : rows;
}

/**
 * Calls `write` with the rows, and counts those in which a cast changes a value. Rows without such a value are computed
 * once. At the first one the query stops, and runs again into a table from which it is both counted and written.
 */
export async function writeWatchingCasts<T>(
  session: Session,
  { rows: given, returned }: { rows: Sql; returned: readonly { name: string; type: string }[] },
  columns: Columns,
  write: (rows: Sql) => Promise<T>,
): Promise<{ written: T; findings: Finding[] }> {
  const casts = Object.entries(columns).map(([name, type]) => {
    const from = returned.find((column) => sameName(column, { name }))?.type ?? '';
    const conflict = fieldConflictOf(name, from, type);
    if (conflict) throw new DataError(`The rows do not fit their columns: ${conflict}.`);
    const column = { value: sql.id(name), type: parseDuckdbType(from) };
    const split = withJsonSplit(column, parseType(type));
    const find = (test: Test): Sql | undefined => anywhere(test, column.value, (split ?? column).type, parseType(type));
    return { name, type, split, find };
  });
  const splits = casts.flatMap(({ name, split }) => (split ? sql`${split.value} AS ${sql.id(name)}` : []));
  const rows = splits.length > 0 ? sql`SELECT * REPLACE (${sql.join(splits)}) FROM (${given})` : given;
  const lossy = casts.flatMap(({ name, type, find }, index) => {
    const test = find(changes);
    return test ? { name, type, test, message: STOPPED, example: sql.id(`change ${index}`) } : [];
  });
  const laxJson = casts.flatMap(({ name, type, find }) => {
    const test = holds(type, 'json') && find(isNotJson);
    const message = `Invalid JSON in ${name}: it has NaN, infinity or a comma before a closing bracket`;
    return test ? { name, test, message } : [];
  });
  try {
    return { written: await write(guarded(rows, [...lossy, ...laxJson])), findings: [] };
  } catch (error) {
    if (!messageOf(error).includes(`Error: ${STOPPED}`)) throw error;
  }

  const table = sql.id(`cast_${randomUUID()}`);
  const examples = lossy.map(({ name, type, test, example }) => {
    const [before, after] = [sql`given.${sql.id(name)}`, cast(sql`given.${sql.id(name)}`, type)];
    return sql`CASE WHEN ${test} THEN left(concat(${before}::VARCHAR, ' became ', ${after}::VARCHAR), ${SAMPLE_LENGTH}) END AS ${example}`;
  });
  await session.run(sql`CREATE TEMP TABLE ${table} AS
    SELECT ${sql.join(examples)}, ${typedColumns(columns)} FROM (${guarded(rows, laxJson)}) AS given`);
  const findings: Finding[] = [];
  for (const { name, type, example } of lossy) {
    const [found] = await session.rows<{ count: bigint; sample: string[] }>(
      sql`SELECT count(${example}) AS count, min(${example}, ${SAMPLES}) AS sample FROM ${table}`,
    );
    if (found?.count) findings.push(lossyCast(name, type, Number(found.count), [...new Set(found.sample)]));
  }
  const written = await write(sql`FROM ${table}`);
  await session.drop(table);
  return { written, findings };
}
