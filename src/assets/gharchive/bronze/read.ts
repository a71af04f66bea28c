// The one query that turns JSON into rows. It takes only well-typed events of today's layout and fails on anything
// else, and then normalise.ts rewrites the file for it. So no value is ever coerced by DuckDB's rules.
import { type Sql, sql } from '../../../index.js';
import { columnName, type Field, type Kind } from '../fields.js';
import { idOrName } from '../keys.js';
import { OLD_FIELDS } from './eras.js';
import { FIELDS, type Shape, shapeOf } from './layout.js';

const REFUSE = sql`error('not a plain event')`;
const DEFAULT_LINE_BYTES = 16 * 2 ** 20;

/** How DuckDB reads a field, so that its JSON type can still be told, and how that becomes the value. */
const READERS: Record<Kind, { as: string; value(raw: Sql): Sql }> = {
  string: { as: 'JSON', value: (raw) => sql`CASE WHEN NOT prefix(${raw}, '"') THEN ${REFUSE} ELSE ${raw} ->> '$' END` },
  long: {
    as: 'VARCHAR',
    value: (raw) => sql`CASE WHEN ${raw}::BIGINT::VARCHAR <> ${raw} THEN ${REFUSE} ELSE ${raw}::BIGINT END`,
  },
  boolean: {
    as: 'JSON',
    value: (raw) => sql`CASE WHEN ${raw}::VARCHAR NOT IN ('true', 'false') THEN ${REFUSE} ELSE prefix(${raw}, 't') END`,
  },
  timestamp: {
    as: 'VARCHAR',
    value: (
      raw,
    ) => sql`CASE WHEN NOT regexp_full_match(${raw}, '(19[7-9]\d|2\d{3})-\d\d-\d\dT([01]\d|2[0-3]):\d\d:\d\d(\.\d+)?Z')
      THEN ${REFUSE} ELSE ${raw}::TIMESTAMPTZ END`,
  },
  present: { as: 'JSON', value: (raw) => sql`${raw} IS NOT NULL` },
};

function jsonType(shape: Shape): string {
  if (!('members' in shape)) return READERS[shape.kind].as;
  const members = [...shape.members].map(([name, member]) => `${sql.id(name).text} ${jsonType(member)}`);
  return `STRUCT(${members.join(', ')})${shape.kind === 'list' ? '[]' : ''}`;
}

function reach(path: string): Sql {
  return sql.join(path.split('.').map(sql.id), sql`.`);
}

function typedValue({ path, kind }: Field): Sql {
  const [list = '', inItem] = path.split('[].');
  const { value } = READERS[kind];
  if (inItem === undefined) return value(reach(`record.${path}`));
  return sql`list_transform(${reach(`record.${list}`)}, lambda item: ${value(reach(`item.${inItem}`))})`;
}

const SHAPE = shapeOf([...FIELDS, ...OLD_FIELDS.map((path): Field => ({ path, kind: 'present' }))]);
const SCHEMA = sql.join([...SHAPE.members].map(([name, shape]) => sql`${name}: ${jsonType(shape)}`));
const VALUES = sql.join(FIELDS.map((field) => sql`${typedValue(field)} AS ${sql.id(columnName(field))}`));
const HAS_OLD_FIELD = sql.join(
  OLD_FIELDS.map((path) => sql`${reach(`record.${path}`)} IS NOT NULL`),
  sql` OR `,
);

export interface TextFile {
  hour: Date;
  path: string;
  /** In bytes, if it is known. */
  longestLine?: number;
}

/** The rows of bronze's `events` for local files with an event on each line. */
export function readEvents(files: readonly TextFile[]): Sql {
  const paths = sql.paths(files.map(({ path }) => path));
  // Each of DuckDB's threads takes a buffer of twice this.
  const lineBytes = Math.max(DEFAULT_LINE_BYTES, ...files.map(({ longestLine = 0 }) => longestLine + 1));
  return sql`
    SELECT * REPLACE (
      ${idOrName(sql`actor_id`, sql`actor_login`)} AS actor_id, nullif(actor_login, '') AS actor_login,
      ${idOrName(sql`repo_id`, sql`repo_name`)} AS repo_id, nullif(repo_name, '') AS repo_name,
      ${idOrName(sql`org_id`, sql`org_login`)} AS org_id, nullif(org_login, '') AS org_login)
    FROM (
      SELECT ${files.map(({ hour }) => hour)}[file_index::BIGINT + 1] AS file_hour, ${VALUES}
      FROM read_json(${paths}, format = 'newline_delimited', compression = 'uncompressed', records = true,
        hive_partitioning = false, maximum_object_size = ${lineBytes}, columns = {${SCHEMA}}) AS record
      WHERE CASE
        WHEN coalesce(record.id, '0') = '0' OR record.created_at IS NULL OR coalesce(record.type::VARCHAR, '""') = '""'
          OR record.repo.name::VARCHAR = '"/"' OR ${HAS_OLD_FIELD}
        THEN ${REFUSE} ELSE true END)`;
}

/** Whether `readEvents` failed because of what a file holds, and not for lack of memory or the like. */
export function isRefusal(error: unknown): boolean {
  return error instanceof Error && /^(Invalid Input|Conversion) Error/.test(error.message);
}
