// The one query that turns trimmed events into rows. Their values are checked already, so DuckDB coerces none.
import { type Sql, sql } from '../../../index.js';
import { columnName, type Field, type Kind } from '../fields.js';
import { idOrName } from '../keys.js';
import { FIELDS } from './layout.js';
import type { TrimmedFile } from './trim/index.js';

const DEFAULT_LINE_BYTES = 16 * 2 ** 20;
/** DuckDB pays for every column of every line, so types with fewer fields than this are read apart from the rest. */
const NARROW_FIELDS = 32;

const TYPES: Record<Kind, string> = {
  string: 'VARCHAR',
  long: 'BIGINT',
  boolean: 'BOOLEAN',
  timestamp: 'TIMESTAMPTZ',
  present: 'BOOLEAN',
};
const NAME_OF_ID: Record<string, string> = { 'actor.id': 'actor.login', 'repo.id': 'repo.name', 'org.id': 'org.login' };

const typeOf = ({ path, kind }: Field): string => TYPES[kind] + (path.includes('[]') ? '[]' : '');

/** The value of a field's column. `raw` gives a field as it was read. */
function columnOf({ path, kind }: Field, raw: (path: string) => Sql): Sql {
  const name = NAME_OF_ID[path];
  if (name) return idOrName(raw(path), raw(name));
  if (Object.values(NAME_OF_ID).includes(path)) return sql`nullif(${raw(path)}, '')`;
  return kind === 'present' ? sql`${raw(path)} IS NOT NULL` : raw(path);
}

/** The columns of all fields, from a relation that has those with the given indexes. */
export function selectFields(indexes: ReadonlySet<number>): Sql {
  const values = new Map(
    FIELDS.map((field, index) => [
      field.path,
      indexes.has(index) ? sql.id(String(index)) : sql`NULL::${sql.raw(typeOf(field))}`,
    ]),
  );
  const raw = (path: string): Sql => values.get(path) as Sql;
  return sql.join(FIELDS.map((field) => sql`${columnOf(field, raw)} AS ${sql.id(columnName(field))}`));
}

function readFiles(files: readonly TrimmedFile[], hours: readonly (Date | null)[]): Sql {
  const indexes = new Set(files.flatMap(({ fields }) => [...fields]));
  const columns = FIELDS.flatMap((field, index) => (indexes.has(index) ? sql`${String(index)}: ${typeOf(field)}` : []));
  // Each of DuckDB's threads takes a buffer of twice this.
  const lineBytes = Math.max(DEFAULT_LINE_BYTES, ...files.map(({ longestLine }) => longestLine + 1));
  return sql`
    SELECT ${hours}[source + 1] AS file_hour, ${selectFields(indexes)}
    FROM read_json(${sql.paths(files.map(({ path }) => path))}, format = 'newline_delimited', records = true,
      compression = 'uncompressed', hive_partitioning = false, maximum_object_size = ${lineBytes},
      columns = {source: 'INTEGER', ${sql.join(columns)}})
    ${hours.includes(null) ? sql`WHERE file_hour IS NOT NULL` : sql``}`;
}

/** The rows of bronze's `events`. `hours` has the hour of each source, or null for one whose lines are not wanted. */
export function readEvents(files: readonly TrimmedFile[], hours: readonly (Date | null)[]): Sql {
  const narrow = files.filter(({ fields }) => fields.size < NARROW_FIELDS);
  const groups = [narrow, files.filter((file) => !narrow.includes(file))].filter((group) => group.length > 0);
  return sql.join(
    groups.map((group) => readFiles(group, hours)),
    sql` UNION ALL `,
  );
}
