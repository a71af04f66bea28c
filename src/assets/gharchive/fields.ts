import { type ColumnType, type Sql, sql } from '../../index.js';

/** What a field must hold. `present` is anything at all, and reads as whether it is there. */
export type Kind = 'string' | 'long' | 'boolean' | 'timestamp' | 'present';

/** A place in an event of today's layout, such as `payload.issue.title` or `payload.commits[].sha`. */
export interface Field {
  path: string;
  kind: Kind;
}

/** A silver column: its SQL over bronze, and the fields that bronze must read for it. */
export interface Value {
  type: ColumnType;
  fields: readonly Field[];
  sql: Sql;
}

/** Bronze is flat, because nested Parquet costs more to write than the JSON does to parse. */
export function columnName({ path }: Field): string {
  return path === 'id' ? 'event_id' : path.replaceAll('[]', '').replaceAll('.', '_');
}

export function columnType({ path, kind }: Field): ColumnType {
  const scalar = kind === 'present' ? 'boolean' : kind;
  return path.includes('[]') ? `${scalar}[]` : scalar;
}

function inPayload(kind: Kind): (path: string) => Value {
  return (path) => {
    const field = { path: `payload.${path}`, kind };
    return { type: columnType(field), fields: [field], sql: sql.id(columnName(field)) };
  };
}

export const text = inPayload('string');
export const long = inPayload('long');
export const flag = inPayload('boolean');
export const time = inPayload('timestamp');
export const present = inPayload('present');

/** A column that is computed from others. */
export function formula<const Parts extends readonly Value[]>(
  type: ColumnType,
  parts: Parts,
  combine: (...parts: { [Index in keyof Parts]: Sql }) => Sql,
): Value {
  const pieces = parts.map((part) => part.sql) as { [Index in keyof Parts]: Sql };
  return { type, fields: parts.flatMap((part) => part.fields), sql: sql`(${combine(...pieces)})` };
}

export function firstOf(first: Value, second: Value): Value {
  return formula(first.type, [first, second], (a, b) => sql`coalesce(${a}, ${b})`);
}

export type Values = Readonly<Record<string, Value>>;

export function fieldsOf(values: Values): Field[] {
  return Object.values(values).flatMap(({ fields }) => fields);
}

export function typesOf(values: Values): Record<string, ColumnType> {
  return Object.fromEntries(Object.entries(values).map(([name, { type }]) => [name, type]));
}

export function selectList(values: Values): Sql[] {
  return Object.entries(values).map(([name, value]) => sql`${value.sql} AS ${sql.id(name)}`);
}
