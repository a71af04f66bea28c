import { type ColumnType, duckdbType, mapScalars, parseType, type Scalar, storedType } from '../engine/columns.js';
import { convertScalars } from '../engine/nested.js';
import { emptyRelation, typedColumns } from '../engine/parquet.js';
import { type Sql, sql } from '../engine/sql.js';
import { HEAD } from '../lake/head.js';
import { LOG_FOLDER } from '../lake/log.js';
import { FOLDER_PERIOD, readWithPaths } from '../lake/scan.js';
import { INCARNATION, partitionColumns, storedColumns, type TableSchema } from '../lake/schema.js';

// Delta's rules for reading a log, in SQL that needs no extension. Each function takes the table's folder.

const PATH = 'STRUCT(path VARCHAR)';
const ADD = 'STRUCT(path VARCHAR, partitionValues MAP(VARCHAR, VARCHAR))';
const PROTOCOL = 'STRUCT(minReaderVersion INTEGER)';
const METADATA = 'STRUCT(configuration MAP(VARCHAR, VARCHAR))';
const CHECKPOINT = String.raw`_delta_log[/\\](\d{20})\.checkpoint(?:\.\d{10}\.(\d{10}))?\.parquet$`;
const COMMIT = String.raw`[/\\](\d{20})\.json$`;
const OWN_FILE = String.raw`part-(0|[1-9]\d*)-[\da-f-]{36}\.parquet$`;
const NO_OFFSET = String.raw` \d\d:\d\d:[\d.]+$`;

const below = (folder: Sql, pattern: string): Sql => sql`(${folder} || ${`/${pattern}`})`;
const numberIn = (path: Sql, pattern: string, group = 1): Sql =>
  sql`try_cast(regexp_extract(${path}, ${pattern}, ${group}) AS BIGINT)`;

/** The `schema` of `read_parquet`: columns by name and DuckDB type, which are NULL in a file that lacks them. */
function fields(types: readonly [string, string][]): Sql {
  const entries = types.map(([name, type]) => sql`${name}: {name: ${name}, type: ${type}, default_value: NULL}`);
  return sql`MAP {${sql.join(entries)}}`;
}

/** The actions of the newest whole checkpoint and of all later commits, with their versions. */
function actions(folder: Sql): Sql {
  const wanted = fields(Object.entries({ add: ADD, protocol: PROTOCOL, metaData: METADATA }));
  // A pattern that matches nothing is an error, so this one takes in the data files too. The filter skips them unread.
  const checkpoints = sql`read_parquet(${below(folder, '**/*.parquet')}, hive_partitioning = false, filename = true,
    schema = ${wanted})`;
  const commits = sql`read_json(${below(folder, `${LOG_FOLDER}/*.json`)}, format = 'newline_delimited', filename = true,
    hive_partitioning = false, columns = {add: ${ADD}, remove: ${PATH}, protocol: ${PROTOCOL}, metaData: ${METADATA}})`;
  return sql`
    WITH parts AS (
      SELECT file, ${numberIn(sql`file`, CHECKPOINT)} AS version, coalesce(${numberIn(sql`file`, CHECKPOINT, 2)}, 1) AS parts
      FROM glob(${below(folder, `${LOG_FOLDER}/*.parquet`)})),
    newest AS (
      SELECT version, list(file) AS files FROM parts WHERE version IS NOT NULL
      GROUP BY version, parts HAVING count(*) = parts ORDER BY version DESC LIMIT 1)
    SELECT (SELECT version FROM newest) AS version, true AS is_checkpoint, add.path AS added, NULL AS removed, protocol,
      add.partitionValues AS partition_values, metaData.configuration
    FROM ${checkpoints}
    WHERE regexp_matches(filename, ${CHECKPOINT}) AND filename IN (SELECT unnest(files) FROM newest)
    UNION ALL
    SELECT ${numberIn(sql`filename`, COMMIT)} AS version, false, add.path, remove.path, protocol, add.partitionValues,
      metaData.configuration
    FROM ${commits}
    WHERE version > coalesce((SELECT version FROM newest), -1)`;
}

/** The live files, spelled as a reader of `pattern` names them, with their partitions. An error where they cannot all be known and read. */
function liveFiles(folder: Sql, pattern: string, depth: number, incarnation: string | null): Sql {
  const fail = (cause: string): Sql => sql`error(${folder} || ${` cannot be read through this view: ${cause}.`})`;
  return sql`
    WITH actions AS MATERIALIZED (${actions(folder)}),
    live AS (
      SELECT url_decode(coalesce(added, removed)) AS path, any_value(partition_values) AS partition_values
      FROM actions WHERE coalesce(added, removed) IS NOT NULL
      GROUP BY path HAVING arg_max(added IS NOT NULL, version)),
    stored AS (
      SELECT file, array_to_string(parse_path(file)[${-depth}:], '/') AS path FROM glob(${below(folder, pattern)})),
    found AS (
      SELECT list({'_ingot_file': file, '_ingot_partition': partition_values}) AS files, count(*) - count(file) AS absent
      FROM live LEFT JOIN stored USING (path)),
    log AS (
      SELECT max(version) AS latest, arg_max(protocol.minReaderVersion, version) AS reader,
        arg_max(configuration, version)[${INCARNATION}] AS incarnation,
        coalesce(max(version) FILTER (is_checkpoint), -1) + count(DISTINCT version) FILTER (NOT is_checkpoint) AS reached
      FROM actions)
    SELECT unnest(CASE
      WHEN reached IS DISTINCT FROM latest THEN ${fail('its log has a gap')}
      WHEN latest < (SELECT try_cast(content AS BIGINT) FROM read_text(${below(folder, HEAD)}))
        AND NOT EXISTS (FROM glob(${below(folder, `${LOG_FOLDER}/*.json`)}) WHERE ${numberIn(sql`file`, COMMIT)} > latest)
        THEN ${fail('its log is behind its files')}
      WHEN reader > 1 THEN ${fail('it needs a later Delta reader')}
      WHEN incarnation IS DISTINCT FROM ${incarnation} THEN ${fail('the table was replaced, so publish it again')}
      WHEN absent > 0 THEN ${fail("a live file is missing from its partition's folder")}
      ELSE files END, max_depth := 2)
    FROM log, found`;
}

/**
 * A table's live rows. The log is read at each query, so this follows later backfills and other engines' upkeep, and
 * skips files that are retained or not yet committed. `incarnation` is null for a table that was never replaced.
 */
export function liveRows(folder: Sql, schema: TableSchema, incarnation: string | null = null): Sql {
  const column = schema.partitions?.column;
  const outside = partitionColumns(schema);
  const pattern = `${outside.map((name) => `${name}=*/`).join('')}*.parquet`;
  // A key's folder does not always spell it.
  const isInFolder = column !== undefined && outside.length === 1;
  const fromLog = (name: string): Sql => sql`_ingot_partition[${name}]`;
  const ownValue = (name: string): Sql => {
    if (!outside.includes(name)) return sql.id(name);
    return isInFolder ? FOLDER_PERIOD : fromLog(name);
  };
  const stored = Object.entries(storedColumns(schema));
  const files = (options: Sql): Sql => readWithPaths(below(folder, pattern), schema, options);
  const isOwn = sql`regexp_matches(_ingot_file, ${OWN_FILE})`;
  const own = files(sql`union_by_name = true`);
  // Spark writes times as INT96, which DuckDB would take for local times. As text they show by having no offset.
  const asText = (type: ColumnType): string =>
    duckdbType(
      mapScalars<Scalar, Scalar>(storedType(parseType(type)), (scalar) =>
        scalar.kind === 'timestamp' ? { kind: 'string' } : scalar,
      ),
    );
  const foreign = files(sql`schema = ${fields(stored.map(([name, type]) => [name, asText(type)]))}`);
  const foreignValue = (name: string): Sql => {
    const withOffset = (text: Sql): Sql => sql`regexp_replace(${text}, ${NO_OFFSET}, ${String.raw`\0+00`})`;
    if (outside.includes(name)) return fromLog(name);
    return convertScalars<Scalar>(sql.id(name), parseType(schema.columns[name] ?? 'string'), (text, { kind }) =>
      kind === 'timestamp' ? withOffset(text) : undefined,
    );
  };
  // The log comes first, so that it is listed before the files, which are there before their commit.
  return sql`
    WITH _ingot_live AS MATERIALIZED (${liveFiles(folder, pattern, outside.length + 1, incarnation)})
    SELECT ${typedColumns(schema.columns, ownValue)} FROM (
      FROM _ingot_live JOIN ${own} USING (_ingot_file) WHERE ${isOwn}
      UNION ALL BY NAME FROM ${emptyRelation(storedColumns(schema))})
    UNION ALL
    SELECT ${typedColumns(schema.columns, foreignValue)}
    FROM _ingot_live JOIN (FROM ${foreign} WHERE NOT ${isOwn}) USING (_ingot_file)`;
}
