// A value travels as PostgreSQL's own text for it, and DuckDB gives it its type: no number passes through JavaScript.
import { UsageError } from '../../common/errors.js';
import { type Columns, type ColumnType, isList, scalarOf } from '../../engine/columns.js';
import { cast } from '../../engine/parquet.js';
import { type Sql, sql } from '../../engine/sql.js';
import { type Field, INTEGER_TYPES, type Relation, TIME_TYPES } from './relation.js';

const NUMBER_TYPES = [...INTEGER_TYPES, 'oid', 'numeric', 'money'];
const DEFAULT_LINE_BYTES = 16 << 20;

/** PostgreSQL's types that each of Ingot's can hold. A string holds any. */
const HOLDS: Record<string, readonly string[]> = {
  long: NUMBER_TYPES,
  integer: NUMBER_TYPES,
  decimal: NUMBER_TYPES,
  double: [...NUMBER_TYPES, 'float4', 'float8'],
  boolean: ['bool'],
  date: ['date'],
  timestamp: TIME_TYPES,
  binary: ['bytea'],
};

const kindOf = (type: ColumnType): string => scalarOf(type).replace(/\(.*/, '');

function asText(column: string, type: ColumnType, field: Field): string {
  const fits = (HOLDS[kindOf(type)]?.includes(field.type) ?? true) && field.isArray === isList(type);
  if (!fits && type !== 'string') {
    const found = field.type + (field.isArray ? '[]' : '');
    throw new UsageError(
      `${column} is declared as ${type}, which cannot hold ${found}: change it, or cast it in a query`,
    );
  }
  const list = isList(type) ? '[]' : '';
  // Money's text has the server's currency sign.
  const value = field.type === 'money' && fits ? `${field.sql}::numeric${list}` : field.sql;
  return `${value}::text${list}`;
}

/** The declared columns as one row of text, in PostgreSQL's SQL. Throws if one is absent or of a type that does not fit. */
export function rowOfText(columns: Columns, relation: Relation): string {
  const values = Object.entries(columns).map(([column, type]) => asText(column, type, relation.field(column)));
  return `ROW(${values.join(', ')})`;
}

/** The texts that a type holds with nothing lost. A cast alone would round, and other readers cannot read infinity. */
function exactForm(type: ColumnType): string | undefined {
  const kind = kindOf(type);
  if (kind === 'date' || kind === 'timestamp') return String.raw`\d{4}-[-\d :.+]+`;
  if (!['long', 'integer', 'decimal'].includes(kind)) return undefined;
  return String.raw`-?\d+(\.\d{0,${/,\s*(\d+)/.exec(type)?.[1] ?? 0}}0*)?`;
}

function typedValue(text: Sql, column: string, type: ColumnType): Sql {
  const scalar = scalarOf(type);
  if (scalar === 'binary') return sql`unhex(${text}[3:])`;
  const form = exactForm(scalar);
  if (!form) return cast(text, scalar);
  const complaint = `${column} is declared as ${type}, which cannot hold `;
  const refusal = sql`error(${complaint} || ${text} || ': change it, or convert the value in a query')`;
  return sql`CASE WHEN ${text} IS NULL THEN NULL
    ELSE coalesce(CASE WHEN regexp_full_match(${text}, ${form}) THEN TRY(${cast(text, scalar)}) END, ${refusal}) END`;
}

/** The rows of a file with `to_json` of a `rowOfText` on each line. */
export function typedRows(columns: Columns, path: string, longestLine: number): Sql {
  const fields = Object.entries(columns).map(([column, type], index) => ({ column, type, name: `f${index + 1}` }));
  const values = fields.map(({ column, type, name }) => {
    const text = sql`copied.${sql.id(name)}`;
    const value = isList(type)
      ? sql`list_transform(${text}, lambda item: ${typedValue(sql`item`, column, type)})`
      : typedValue(text, column, type);
    return sql`${value} AS ${sql.id(column)}`;
  });
  const types = fields.map(({ name, type }) => sql`${name}: ${isList(type) ? 'VARCHAR[]' : 'VARCHAR'}`);
  return sql`SELECT ${sql.join(values)}
    FROM read_json(${sql.paths([path])}, format = 'newline_delimited', records = true, hive_partitioning = false,
      maximum_object_size = ${Math.max(DEFAULT_LINE_BYTES, longestLine + 1)}, columns = {${sql.join(types)}}) AS copied`;
}
