// Which values of a Parquet file DuckDB converts exactly, and how.
import {
  type DecimalType,
  type DuckdbType,
  duckdbType,
  isNested,
  type Scalar,
  type Type,
} from '../../../engine/columns.js';
import { eachEntry, eachItem, fieldOf, isLaxJson, itemAt, structLike, toJsonText } from '../../../engine/nested.js';
import { type Sql, sql } from '../../../engine/sql.js';
import { Conventions } from './conventions.js';
import { fromPlain, plainText } from './plain.js';
import { nameKey } from './records.js';
import { nullOf } from './spool.js';

const WHOLE = /^U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)$/;
const FRACTION = /^(FLOAT|DOUBLE|DECIMAL\(\d+,\d+\))$/;
const TIME = /^(DATE|TIMESTAMP(_N?M?S| WITH TIME ZONE)?)$/;
const NESTED = /^(STRUCT|MAP|UNION|VARIANT)|\]$/;

export interface Conversion {
  value: Sql;
  /** Absent if every value converts. */
  fits?: Sql | undefined;
}

const tryCast = (x: Sql, to: Scalar): Sql => sql`TRY_CAST(${x} AS ${sql.raw(duckdbType(to))})`;

/** A double counts as its shortest text, which is what its writer is likely to have meant. */
function toDecimal(x: Sql, from: string, to: DecimalType): Conversion | undefined {
  const [, precision, scale] = /^DECIMAL\((\d+),(\d+)\)$/.exec(from)?.map(Number) ?? [];
  if (precision && scale !== undefined && scale <= to.scale && precision - scale <= to.precision - to.scale)
    return { value: tryCast(x, to) };
  if (!WHOLE.test(from) && !FRACTION.test(from)) return undefined;
  const value = tryCast(sql`${x}::VARCHAR`, to);
  const hasPlaces = sql`regexp_full_match(${x}::VARCHAR, ${String.raw`-?\d*(\.\d{0,${to.scale}}0*)?`})`;
  const isExact = /^(FLOAT|DOUBLE)$/.test(from) ? sql` AND abs(${x}) < ${from === 'FLOAT' ? 2 ** 24 : 1e15}` : sql``;
  return { value, fits: sql`${hasPlaces} AND ${value} IS NOT NULL${isExact}` };
}

function toJson(x: Sql, from: DuckdbType, depth: number): Conversion {
  const isText = from.kind === 'named' && from.name === 'VARCHAR';
  const value = isText ? x : sql`nullif(${toJsonText(x, from, depth)}, 'null')`;
  return { value, fits: sql`${isText ? sql`json_valid(${x}) AND ${x} <> 'null' AND ` : sql``}NOT ${isLaxJson(value)}` };
}

function toScalar(x: Sql, from: string, to: Scalar): Conversion | undefined {
  const value = tryCast(x, to);
  const converts = sql`${value} IS NOT NULL`;
  if (to.kind === 'string' && from === 'BLOB')
    return { value: sql`TRY(decode(${x}))`, fits: sql`TRY(decode(${x})) IS NOT NULL` };
  if (to.kind === 'string') return NESTED.test(from) ? undefined : { value };
  if (from === 'VARCHAR') {
    // Only the forms that every file reads alike, so that one query serves whatever this file goes on to prove.
    const unproved = new Conventions({});
    const pattern = plainText(to, unproved);
    return pattern ? { value: fromPlain(x, to, unproved), fits: sql`regexp_full_match(${x}, ${pattern})` } : undefined;
  }
  if (to.kind === 'date' || to.kind === 'timestamp') {
    const instant = sql`TRY(make_timestamptz(epoch_us(${x}::TIMESTAMP)))`;
    return TIME.test(from) ? { value: to.kind === 'timestamp' && !from.endsWith('ZONE') ? instant : value } : undefined;
  }
  if (to.kind === 'decimal') return toDecimal(x, from, to);
  if (from === duckdbType(to) || (to.kind === 'double' && (WHOLE.test(from) || FRACTION.test(from)))) return { value };
  if (to.kind === 'boolean') return WHOLE.test(from) ? { value, fits: sql`${x} IN (0, 1)` } : undefined;
  if (to.kind === 'binary') return undefined;
  if (WHOLE.test(from)) return to.kind === 'long' && !/^UBIG|HUGE/.test(from) ? { value } : { value, fits: converts };
  const isExact = from.startsWith('DECIMAL') ? sql`true` : sql`abs(${x}) < ${2 ** 53}`;
  return FRACTION.test(from) ? { value, fits: sql`${x} = trunc(${x}) AND ${isExact} AND ${converts}` } : undefined;
}

function allOf(parts: readonly Conversion[]): Sql | undefined {
  const tests = parts.flatMap(({ fits }) => fits ?? []);
  return tests.length > 0 ? sql.join(tests, sql` AND `) : undefined;
}

/** The file's field that a declared one reads. */
function sourceOf({ fields }: DuckdbType & { kind: 'struct' }, name: string) {
  return fields.find((field) => field.name === name) ?? fields.find((field) => nameKey(field.name) === nameKey(name));
}

function toNested(x: Sql, from: DuckdbType, to: Type, depth: number): Conversion | undefined {
  const inner = (part: Sql, partFrom: DuckdbType, partTo: Type): Conversion =>
    conversionOf(part, partFrom, partTo, depth + 1);
  const inAll = (list: Sql, fits: Sql | undefined): Sql | undefined =>
    fits && sql`coalesce(list_bool_and(${eachItem(list, depth, fits)}), true)`;
  const item = itemAt(depth);
  if (from.kind === 'list' && to.kind === 'list') {
    const { value, fits } = inner(item, from.item, to.item);
    return { value: eachItem(x, depth, value), fits: inAll(x, fits) };
  }
  if (from.kind === 'map' && to.kind === 'map') {
    const [key, value] = [
      inner(fieldOf(item, 'key'), from.key, to.key),
      inner(fieldOf(item, 'value'), from.value, to.value),
    ];
    // DuckDB fails the whole query on a map with a NULL or repeated key.
    const keys = eachItem(sql`map_entries(${x})`, depth, key.value);
    const areDistinct = sql`list_unique(${keys}) = cardinality(${x})`;
    const fits = allOf([
      { value: x, fits: areDistinct },
      { value: x, fits: inAll(sql`map_entries(${x})`, allOf([key, value])) },
    ]);
    return { value: sql`CASE WHEN ${areDistinct} THEN ${eachEntry(x, depth, key.value, value.value)} END`, fits };
  }
  if (from.kind !== 'struct' || to.kind !== 'struct' || !to.fields.some(({ name }) => sourceOf(from, name)))
    return undefined;
  const fields = to.fields.map(({ name, type }) => {
    const source = sourceOf(from, name);
    return { name, ...(source ? inner(fieldOf(x, source.name), source.type, type) : { value: nullOf(type) }) };
  });
  return {
    value: structLike(
      x,
      fields.map(({ name, value }) => [name, value]),
    ),
    fits: allOf(fields),
  };
}

/** A value of the file as one of a column. One that does not fit is left to the tolerant reader. */
export function conversionOf(x: Sql, from: DuckdbType, to: Type, depth = 0): Conversion {
  const convert = (): Conversion | undefined => {
    if (isNested<Scalar>(to)) return toNested(x, from, to, depth);
    if (to.kind === 'json') return toJson(x, from, depth);
    return from.kind === 'named' ? toScalar(x, from.name, to) : undefined;
  };
  const { value, fits } = convert() ?? { value: nullOf(to), fits: sql`false` };
  return { value, fits: fits && sql`(${x} IS NULL OR coalesce(${fits}, false))` };
}

/** The declared fields of structs that the file has, as `column.field`. */
export function innerFieldsOf(path: string, from: DuckdbType, to: Type): string[] {
  if (from.kind === 'list' && to.kind === 'list') return innerFieldsOf(path, from.item, to.item);
  if (from.kind === 'map' && to.kind === 'map') return innerFieldsOf(path, from.value, to.value);
  if (from.kind !== 'struct' || to.kind !== 'struct') return [];
  return to.fields.flatMap(({ name, type }) => {
    const source = sourceOf(from, name);
    return source ? [`${path}.${name}`, ...innerFieldsOf(`${path}.${name}`, source.type, type)] : [];
  });
}
