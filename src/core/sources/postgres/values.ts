// A value travels as PostgreSQL's own text for it, and DuckDB gives it its type: no number passes through JavaScript.
import { UsageError } from '../../common/errors.js';
import {
  type Columns,
  duckdbType,
  isNested,
  mapScalars,
  parseType,
  type Scalar,
  spellType,
  storedType,
  type Type,
} from '../../engine/columns.js';
import { convertScalars } from '../../engine/nested.js';
import { cast } from '../../engine/parquet.js';
import { type Sql, sql } from '../../engine/sql.js';
import { type Field, INTEGER_TYPES, type Relation, TIME_TYPES } from './relation.js';

const NUMBER_TYPES = [...INTEGER_TYPES, 'oid', 'numeric', 'money'];
const JSON_TYPES = ['json', 'jsonb'];
const PLAIN_TYPES = [
  ...NUMBER_TYPES,
  ...TIME_TYPES,
  'float4',
  'float8',
  'bool',
  'bytea',
  'text',
  'varchar',
  'bpchar',
  'uuid',
];
const DEFAULT_LINE_BYTES = 16 << 20;

/** PostgreSQL's types that each of Ingot's can hold. A string holds any. */
const HOLDS: Partial<Record<Scalar['kind'], readonly string[]>> = {
  long: NUMBER_TYPES,
  integer: NUMBER_TYPES,
  decimal: NUMBER_TYPES,
  double: [...NUMBER_TYPES, 'float4', 'float8'],
  boolean: ['bool'],
  date: ['date'],
  timestamp: TIME_TYPES,
  binary: ['bytea'],
  json: [...JSON_TYPES, 'text', 'varchar'],
};

/** The same JSON with each scalar as text, and only the declared fields. The server fails on a value of another shape. */
function withTextScalars(json: string, type: Type, depth = 0): string {
  if (type.kind === 'json') return `to_jsonb(nullif(${json}, 'null')::text)`;
  if (!isNested<Scalar>(type)) return `to_jsonb(${json} #>> '{}')`;
  const part = `part${depth}`;
  const inner = (partType: Type): string => withTextScalars(`${part}.value`, partType, depth + 1);
  const rebuild = (): string => {
    if (type.kind === 'list')
      return `coalesce(jsonb_agg(${inner(type.item)} ORDER BY ordinality), '[]') FROM jsonb_array_elements(${json}) WITH ORDINALITY`;
    if (type.kind === 'map')
      return `coalesce(jsonb_object_agg(key, ${inner(type.value)}), '{}') FROM jsonb_each(${json})`;
    const byField = (result: (field: { name: string; type: Type }) => string): string =>
      `CASE lower(key) ${type.fields.map((field) => `WHEN lower('${field.name}') THEN ${result(field)}`).join(' ')}`;
    const [name, value] = [byField((field) => `'${field.name}'`), byField((field) => inner(field.type))];
    return `coalesce(jsonb_object_agg(${name} ELSE '' END, ${value} END), '{}') FROM jsonb_each(${json})`;
  };
  return `CASE WHEN ${json} <> 'null' THEN (SELECT ${rebuild()} AS ${part}) END`;
}

function asText(column: string, type: Type, field: Field): string {
  const refuse = (): never => {
    const found = field.type + (field.isArray ? '[]' : '');
    throw new UsageError(
      `${column} is declared as ${spellType(type)}, which cannot hold ${found}: change it, or cast it in a query`,
    );
  };
  const item = type.kind === 'list' && field.isArray ? type.item : type;
  if (isNested<Scalar>(item)) {
    // JSON, a composite type, hstore, or an array of several dimensions.
    if (field.isArray ? type.kind !== 'list' : PLAIN_TYPES.includes(field.type)) refuse();
    return withTextScalars(`to_jsonb(${field.sql})`, type);
  }
  const isList = type.kind === 'list';
  const fits = (HOLDS[item.kind]?.includes(field.type) ?? true) && field.isArray === isList;
  if (!fits && type.kind === 'json') return `to_jsonb(${field.sql})::text`;
  if (!fits && type.kind !== 'string') refuse();
  const list = isList ? '[]' : '';
  // Money's text has the server's currency sign.
  const value = field.type === 'money' && fits ? `${field.sql}::numeric${list}` : field.sql;
  return `${value}::text${list}`;
}

/** The declared columns as one row of text, in PostgreSQL's SQL. Throws if one is absent or of a type that does not fit. */
export function rowOfText(columns: Columns, relation: Relation): string {
  const values = Object.entries(columns).map(([column, type]) =>
    asText(column, parseType(type), relation.field(column)),
  );
  return `ROW(${values.join(', ')})`;
}

/** The texts that a type holds with nothing lost. A cast alone would round, and other readers cannot read infinity. */
function exactForm(type: Scalar): string | undefined {
  if (type.kind === 'date') return String.raw`\d{4}-\d\d-\d\d`;
  if (type.kind === 'timestamp') return String.raw`\d{4}-[-\d :.+TZ]+`;
  if (type.kind === 'binary') return String.raw`\\x([0-9a-f]{2})*`;
  if (!['long', 'integer', 'decimal'].includes(type.kind)) return undefined;
  return String.raw`-?\d+(\.\d{0,${type.kind === 'decimal' ? type.scale : 0}}0*)?`;
}

function typedValue(text: Sql, column: string, declared: Type, scalar: Scalar): Sql {
  const form = exactForm(scalar);
  const value = scalar.kind === 'binary' ? sql`unhex(${text}[3:])` : cast(text, storedType(scalar));
  if (!form) return value;
  const complaint = `${column} is declared as ${spellType(declared)}, which cannot hold `;
  const refusal = sql`error(${complaint} || ${text} || ': change it, or convert the value in a query')`;
  return sql`CASE WHEN ${text} IS NULL THEN NULL
    ELSE coalesce(CASE WHEN regexp_full_match(${text}, ${form}) THEN TRY(${value}) END, ${refusal}) END`;
}

/** The rows of a file with `to_json` of a `rowOfText` on each line. */
export function typedRows(columns: Columns, path: string, longestLine: number): Sql {
  const fields = Object.entries(columns).map(([column, type], index) => ({
    column,
    type: parseType(type),
    name: `f${index + 1}`,
  }));
  const values = fields.map(({ column, type, name }) => {
    const value = convertScalars<Scalar>(sql`copied.${sql.id(name)}`, type, (text, scalar) =>
      typedValue(text, column, type, scalar),
    );
    return sql`${value} AS ${sql.id(column)}`;
  });
  const types = fields.map(
    ({ name, type }) => sql`${name}: ${duckdbType(mapScalars<Scalar, Scalar>(type, () => ({ kind: 'string' })))}`,
  );
  return sql`SELECT ${sql.join(values)}
    FROM read_json(${sql.paths([path])}, format = 'newline_delimited', records = true, hive_partitioning = false,
      maximum_object_size = ${Math.max(DEFAULT_LINE_BYTES, longestLine + 1)}, columns = {${sql.join(types)}}) AS copied`;
}
