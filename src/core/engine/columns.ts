// A column's type is declared as text, and means the tree that `parseType` makes of it.
import { messageOf, UsageError } from '../common/errors.js';
import { type Named, type Nested, parseTypeSyntax, type Tree } from './type-syntax.js';

/** The types without parameters, each with the DuckDB type that queries see. */
const SIMPLE_TYPES = {
  string: 'VARCHAR',
  long: 'BIGINT',
  integer: 'INTEGER',
  double: 'DOUBLE',
  boolean: 'BOOLEAN',
  date: 'DATE',
  timestamp: 'TIMESTAMPTZ',
  binary: 'BLOB',
  json: 'JSON',
} as const;

type SimpleKind = keyof typeof SIMPLE_TYPES;
type Element =
  SimpleKind | `${'decimal' | 'DECIMAL'}(${number},${number})` | `struct<${string}>` | `map<${string},${string}>`;

/** @example 'long', 'decimal(18,2)', 'json', 'string[]', 'struct<sku: string, sizes: integer[]>', 'map<string, long>' */
export type ColumnType = Element | `${Element}[]` | `${Element}[]${string}[]`;
export type Columns = Readonly<Record<string, ColumnType>>;
export type Descriptions = Readonly<Record<string, string | undefined>>;

export interface DecimalType {
  readonly kind: 'decimal';
  /** All digits, before and after the point. */
  readonly precision: number;
  readonly scale: number;
}
export type Scalar = { readonly kind: SimpleKind } | DecimalType;
export type Type = Tree<Scalar>;
/** A type that DuckDB may give, which need not be one that a column can have. */
export type DuckdbType = Tree<Named>;

/** What every store and reader accepts as the name of a column, or of a struct's field. */
export const COLUMN_NAME = /^[\p{L}\p{N}_]+$/u;

const MOST_DIGITS = 38;
const DECIMAL = /^decimal\((\d+),(\d+)\)$/i;
const CHOICES = `${Object.keys(SIMPLE_TYPES).join(', ')}, decimal(18,2), long[], struct<a: long, b: string> or map<string, long>`;
/** The names that DuckDB and other databases have for types. */
const NEAREST: readonly [RegExp, SimpleKind][] = [
  [/^(u?(tiny|small)int|int|integer|short)$/i, 'integer'],
  [/^(u?(big|huge)int|uinteger|bignum)$/i, 'long'],
  [/^(float|double|real|number)$/i, 'double'],
  [/^bool(ean)?$/i, 'boolean'],
  [/^date$/i, 'date'],
  [/^(timestamp|datetime)/i, 'timestamp'],
  [/^(blob|bytes|bytea)$/i, 'binary'],
  [/^(jsonb?|variant|union\(.*)$/is, 'json'],
  [/^(varchar|text|uuid)/i, 'string'],
];

export function isNested<Leaf extends Scalar | Named>(type: Tree<Leaf>): type is Nested<Leaf> {
  return type.kind === 'list' || type.kind === 'struct' || type.kind === 'map';
}

/** The same lists, structs and maps with other types inside them. */
export function mapScalars<A extends Scalar | Named, B>(type: Tree<A>, map: (scalar: A) => Tree<B>): Tree<B> {
  if (!isNested<A>(type)) return map(type);
  const inner = (part: Tree<A>): Tree<B> => mapScalars<A, B>(part, map);
  if (type.kind === 'list') return { kind: 'list', item: inner(type.item) };
  if (type.kind === 'map') return { kind: 'map', key: inner(type.key), value: inner(type.value) };
  return { kind: 'struct', fields: type.fields.map(({ name, type }) => ({ name, type: inner(type) })) };
}

/** The type and every type inside it. */
export function partsOf<Leaf extends Scalar | Named>(type: Tree<Leaf>): Tree<Leaf>[] {
  if (!isNested<Leaf>(type)) return [type];
  if (type.kind === 'list') return [type, ...partsOf<Leaf>(type.item)];
  const inner = type.kind === 'map' ? [type.key, type.value] : type.fields.map((field) => field.type);
  return [type, ...inner.flatMap(partsOf<Leaf>)];
}

/** Whether a column is of this kind or has it inside. One of a type that only another engine knows has none. */
export function holds(text: ColumnType, kind: Type['kind']): boolean {
  return !typeProblem(text) && partsOf<Scalar>(parseType(text)).some((part) => part.kind === kind);
}

function decimalNamed(name: string): DecimalType | undefined {
  const [, precision, scale] = DECIMAL.exec(name) ?? [];
  return precision === undefined ? undefined : { kind: 'decimal', precision: Number(precision), scale: Number(scale) };
}

function declaredScalar({ name }: Named): Scalar {
  const kind = name.toLowerCase();
  if (Object.hasOwn(SIMPLE_TYPES, kind)) return { kind: kind as SimpleKind };
  const decimal = decimalNamed(name);
  if (decimal) return decimal;
  if (/^(decimal|numeric)\b/.test(kind))
    throw new SyntaxError('a decimal is written with all its digits and those after the point, as in decimal(18,2)');
  const nearest = NEAREST.find(([names]) => names.test(name))?.[1];
  throw new SyntaxError(`there is no type ${name}. Use ${nearest ?? CHOICES}`);
}

/** Why a type that is well spelled cannot be stored. */
function flawOf(type: Type): string | undefined {
  if (type.kind === 'decimal' && (type.precision < 1 || type.precision > MOST_DIGITS || type.scale > type.precision))
    return `a decimal has from 1 to ${MOST_DIGITS} digits, which include those after the point`;
  if (type.kind === 'map' && (isNested<Scalar>(type.key) || type.key.kind === 'json'))
    return `a map's keys cannot be of type ${spellType(type.key)}`;
  if (type.kind !== 'struct') return undefined;
  const odd = type.fields.find(({ name }) => !COLUMN_NAME.test(name));
  if (odd) return `the field name "${odd.name}" may hold only letters, digits and _`;
  const names = type.fields.map(({ name }) => name.toLowerCase());
  const twin = names.find((name, index) => names.indexOf(name) < index);
  return twin && `two fields are named "${twin}"`;
}

const parsed = new Map<string, Type | string>();

/** The tree, or what is wrong with the text. */
function read(text: string): Type | string {
  let result = parsed.get(text);
  if (result !== undefined) return result;
  try {
    const type = mapScalars<Named, Scalar>(parseTypeSyntax(String(text)), declaredScalar);
    result = partsOf<Scalar>(type).map(flawOf).find(Boolean) ?? type;
  } catch (error) {
    result = messageOf(error);
  }
  parsed.set(text, result);
  return result;
}

export function typeProblem(text: string): string | undefined {
  const result = read(text);
  return typeof result === 'string' ? result : undefined;
}

export function parseType(text: ColumnType): Type {
  const result = read(text);
  if (typeof result === 'string') throw new UsageError(`"${text}" is not a column type: ${result}.`);
  return result;
}

/** The one spelling that fingerprints and tables' schemas keep, so it must never change. */
export function spellType(type: Type): ColumnType {
  switch (type.kind) {
    case 'decimal':
      return `decimal(${type.precision},${type.scale})`;
    case 'list':
      return `${spellType(type.item)}[]` as ColumnType;
    case 'struct':
      return `struct<${type.fields.map(({ name, type }) => `${name}: ${spellType(type)}`).join(', ')}>`;
    case 'map':
      return `map<${spellType(type.key)}, ${spellType(type.value)}>`;
    default:
      return type.kind;
  }
}

/** A type that only another engine knows, such as `float`, stays as it is. */
export function canonicalType(text: ColumnType): ColumnType {
  return typeProblem(text) ? text : spellType(parseType(text));
}

export function canonicalColumns(columns: Columns): Columns {
  return Object.fromEntries(Object.entries(columns).map(([name, type]) => [name, canonicalType(type)]));
}

export function sameType(one: ColumnType, other: ColumnType): boolean {
  return canonicalType(one) === canonicalType(other);
}

/** What a table's files hold. Delta has no type for JSON, so it is kept as text. */
export function storedType(type: Type): Type {
  return mapScalars<Scalar, Scalar>(type, (scalar) => (scalar.kind === 'json' ? { kind: 'string' } : scalar));
}

export function duckdbType(declared: ColumnType | Type): string {
  const type = typeof declared === 'string' ? parseType(declared) : declared;
  switch (type.kind) {
    case 'decimal':
      return `DECIMAL(${type.precision},${type.scale})`;
    case 'list':
      return `${duckdbType(type.item)}[]`;
    case 'struct':
      return `STRUCT(${type.fields.map(({ name, type }) => `"${name}" ${duckdbType(type)}`).join(', ')})`;
    case 'map':
      return `MAP(${duckdbType(type.key)}, ${duckdbType(type.value)})`;
    default:
      return SIMPLE_TYPES[type.kind];
  }
}

/** A struct whose fields have no names, or that nests too deeply, is taken as one piece. */
export function parseDuckdbType(name: string): DuckdbType {
  try {
    return parseTypeSyntax(name);
  } catch {
    return { kind: 'named', name };
  }
}

/** The column type that best holds what DuckDB calls `name`. What has no like, such as an interval, is a string. */
export function nearestType(name: string): ColumnType {
  const type = mapScalars<Named, Scalar>(
    parseDuckdbType(name),
    ({ name }) => decimalNamed(name) ?? { kind: NEAREST.find(([names]) => names.test(name))?.[1] ?? 'string' },
  );
  return partsOf<Scalar>(type).some(flawOf) ? 'json' : spellType(type);
}
