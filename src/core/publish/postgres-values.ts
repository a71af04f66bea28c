// A value travels as text that DuckDB writes and PostgreSQL reads, so no number passes through JavaScript.
import { isNested, type Scalar, type Type } from '../engine/columns.js';
import { type Sql, sql } from '../engine/sql.js';

const TYPES = {
  string: 'text',
  long: 'bigint',
  integer: 'integer',
  double: 'double precision',
  boolean: 'boolean',
  date: 'date',
  timestamp: 'timestamp with time zone',
  binary: 'bytea',
  json: 'jsonb',
} as const;

/** PostgreSQL's arrays hold only scalars in even rows, so any other nested type is JSON. */
export function postgresType(type: Type): string {
  if (type.kind === 'decimal') return `numeric(${type.precision},${type.scale})`;
  if (!isNested<Scalar>(type)) return TYPES[type.kind];
  return type.kind === 'list' && !isNested<Scalar>(type.item) ? `${postgresType(type.item)}[]` : 'jsonb';
}

function scalarText(value: Sql, { kind }: Scalar): Sql {
  const text = sql`${value}::VARCHAR`;
  if (kind === 'binary') return sql`(${'\\x'} || hex(${value}))`;
  if (kind === 'date' || kind === 'timestamp') return sql`regexp_replace(${text}, ${' \\(BC\\)(.*)'}, ${'\\1 BC'})`;
  // DuckDB leaves out the zero of 0.5 in a type that has no digit before the point, and JSON needs it.
  if (kind === 'decimal') return sql`replace(regexp_replace(${text}, ${'^\\.'}, '0.'), '-.', '-0.')`;
  return text;
}

const enclosed = (open: string, texts: Sql, close: string): Sql =>
  sql`(${open} || coalesce(list_aggregate(${texts}, 'string_agg', ','), '') || ${close})`;

function jsonText(value: Sql, type: Type, depth: number): Sql {
  const item = sql.id(`item${depth}`);
  const inner = (part: Sql, partType: Type): Sql => sql`coalesce(${jsonText(part, partType, depth + 1)}, 'null')`;
  const quoted = (text: Sql): Sql => sql`to_json(${text})::VARCHAR`;
  const unlessNull = (text: Sql): Sql => sql`CASE WHEN ${value} IS NOT NULL THEN ${text} END`;
  switch (type.kind) {
    case 'list':
      return unlessNull(enclosed('[', sql`list_transform(${value}, lambda ${item}: ${inner(item, type.item)})`, ']'));
    case 'map': {
      const [key, member] = ['key', 'value'].map((name) => sql`struct_extract(${item}, ${name})`) as [Sql, Sql];
      const entry = sql`${quoted(scalarText(key, type.key as Scalar))} || ':' || ${inner(member, type.value)}`;
      return unlessNull(enclosed('{', sql`list_transform(map_entries(${value}), lambda ${item}: ${entry})`, '}'));
    }
    case 'struct': {
      const entries = type.fields.map(
        (field) => sql`${`"${field.name}":`} || ${inner(sql`struct_extract(${value}, ${field.name})`, field.type)}`,
      );
      return unlessNull(enclosed('{', sql`[${sql.join(entries)}]`, '}'));
    }
    case 'double':
      return sql`CASE WHEN isfinite(${value}) THEN ${value}::VARCHAR ELSE ${quoted(sql`${value}::VARCHAR`)} END`;
    case 'string':
    case 'binary':
    case 'date':
    case 'timestamp':
      return quoted(scalarText(value, type));
    default:
      return scalarText(value, type);
  }
}

/** The text that PostgreSQL reads as the same value of the `postgresType`. */
export function postgresText(value: Sql, type: Type): Sql {
  if (!isNested<Scalar>(type)) return scalarText(value, type);
  if (type.kind !== 'list' || isNested<Scalar>(type.item)) return jsonText(value, type, 0);
  const escaped = sql`regexp_replace(${scalarText(sql`item`, type.item)}, ${'["\\\\]'}, ${'\\\\\\0'}, 'g')`;
  const items = sql`list_transform(${value}, lambda item: coalesce('"' || ${escaped} || '"', 'NULL'))`;
  return sql`CASE WHEN ${value} IS NOT NULL THEN ${enclosed('{', items, '}')} END`;
}
