// From trimmed events to bronze's rows. Their values are checked already, so DuckDB coerces none.
import { type Database, type Sql, sql } from '../../../index.js';
import { columnName, type Field } from '../fields.js';
import { idOrName } from '../keys.js';
import { FIELDS } from './layout.js';

const NAME_OF_ID: Record<string, string> = { 'actor.id': 'actor.login', 'repo.id': 'repo.name', 'org.id': 'org.login' };
const IDS_AND_NAMES = FIELDS.filter(({ path }) => Object.entries(NAME_OF_ID).flat().includes(path));

/** A field as the event has it, which `asGiven` names by its index. */
const raw = (wanted: string): Sql => sql.id(String(FIELDS.findIndex(({ path }) => path === wanted)));

function asGiven(trimmed: Sql, fields: readonly Field[]): Sql {
  const values = fields.map((field) => {
    const column = sql.id(columnName(field));
    return sql`${field.kind === 'present' ? sql`nullif(${column}, false)` : column} AS ${raw(field.path)}`;
  });
  return sql`(SELECT file_hour, ${sql.join(values)} FROM (${trimmed}))`;
}

function columnOf({ path, kind }: Field): Sql {
  const name = NAME_OF_ID[path];
  if (name) return idOrName(raw(path), raw(name));
  if (Object.values(NAME_OF_ID).includes(path)) return sql`nullif(${raw(path)}, '')`;
  return kind === 'present' ? sql`${raw(path)} IS NOT NULL` : raw(path);
}

/** The columns of all fields. */
export const SELECT_FIELDS = sql.join(FIELDS.map((field) => sql`${columnOf(field)} AS ${sql.id(columnName(field))}`));

/** The rows of bronze's `events`. Unless an id or a name needs mending, they are the trimmed ones, and are not written again. */
export async function readEvents(db: Database, trimmed: Sql): Promise<Sql> {
  const changes = IDS_AND_NAMES.map((field) => sql`${columnOf(field)} IS DISTINCT FROM ${raw(field.path)}`);
  const toMend = await db.rows(
    sql`SELECT 1 FROM ${asGiven(trimmed, IDS_AND_NAMES)} WHERE ${sql.join(changes, sql` OR `)} LIMIT 1`,
  );
  return toMend.length > 0 ? sql`SELECT file_hour, ${SELECT_FIELDS} FROM ${asGiven(trimmed, FIELDS)}` : trimmed;
}
