// Seeds, file sources and the other files that queries read. The new project gets a copy of each.
import { existsSync } from 'node:fs';
import { isAbsolute, join, relative, resolve } from 'node:path';
import { messageOf } from '../../core/common/errors.js';
import type { Session } from '../../core/engine/session.js';
import { type Sql, sql } from '../../core/engine/sql.js';
import type { DbtProject } from './manifest.js';
import type { Queries } from './queries.js';
import { NotConverted } from './report.js';
import { applyEdits, codeTokens, type Edit, endOf, wordOf } from './sql-text.js';
import { type DbtColumn, type FileOptions, needsText, storedColumns, type Table } from './tables.js';

export const SOURCE_FOLDER = 'sources';

const DATE = String.raw`\d{4}-\d\d?-\d\d?`;
/** dbt gives a seed's column the first of these types that all of its values fit, or else text. */
const SEED_TYPES: readonly [type: string, pattern: string][] = [
  ['INTEGER', String.raw`[+-]?\d+(\.0*)?`],
  ['DOUBLE', String.raw`[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?`],
  ['DATE', DATE],
  ['TIMESTAMP', String.raw`${DATE} \d\d?:\d\d?:\d\d?`],
  ['TIMESTAMP', String.raw`${DATE}T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d(:?\d\d)?)?`],
  ['BOOLEAN', 'true|false'],
];
const HAS_OFFSET = String.raw`:\d\d(\.\d+)? ?[+-](0[1-9]|1\d|00:?[1-9])`;
const FORMATS: Readonly<Record<string, string>> = {
  csv: 'csv',
  tsv: 'csv',
  json: 'json',
  jsonl: 'json',
  ndjson: 'json',
  parquet: 'parquet',
};
/** A path, alone or in a reader with no options that change the rows. */
const PLAIN_LOCATION =
  /^(?:read_(\w+?)(?:_auto)?\(\s*)?'([^'=[]+\.(\w+))'(?:\s*,\s*(?:header|auto_detect)\s*=\s*(?:true|1))*\s*\)?$/i;

const isUrl = (path: string): boolean => /^[a-z][a-z0-9+]+:\/\//i.test(path);

/** The paths that a DuckDB wildcard matches. */
function patternOf(path: string): RegExp {
  const wildcards: Record<string, string> = { '**/': '(.*/)?', '*': '[^/]*', '?': '[^/]' };
  return new RegExp(`^${path.replace(/\*\*\/|[\\^$.*+?()[\]{}|]/g, (sign) => wildcards[sign] ?? `\\${sign}`)}$`);
}

export class Files {
  /** By its path below the new source folder, where each file is now. */
  readonly copies = new Map<string, string>();
  readonly #session: Session;

  constructor(
    readonly project: DbtProject,
    readonly queries: Queries,
  ) {
    this.#session = queries.session;
  }

  async convertSeed(table: Table): Promise<void> {
    const { original_file_path, package_name, root_path, config } = table.node;
    const { folder, metadata } = this.project;
    const home = package_name === metadata.project_name ? folder : join(folder, 'dbt_packages', package_name);
    const path = [home, root_path].map((root) => resolve(folder, root, original_file_path)).find(existsSync);
    if (!path) throw new NotConverted(`its file ${original_file_path} is missing.`);
    const { delimiter } = config;
    const rows = sql`read_csv(${sql.paths([path])}, all_varchar = true, header = true, hive_partitioning = false,
      skip = 0, delim = ${delimiter}, quote = '"', escape = '"')`;
    const columns: DbtColumn[] = [];
    const withOffsets: string[] = [];
    for (const { name } of await this.queries.describe(`FROM ${rows.text}`)) {
      const value = sql`nullif(nullif(lower(trim(${sql.id(name)})), ''), 'null')`;
      const fits = SEED_TYPES.map(([, pattern]) => sql`bool_and(regexp_full_match(${value}, ${pattern}, 'i'))`);
      const found = await this.#first<{ fits: (boolean | null)[]; isLarge: boolean; hasOffset: boolean }>(sql`
        SELECT [${sql.join(fits)}] AS fits, bool_or(try_cast(${value} AS INTEGER) IS NULL AND ${value} IS NOT NULL) AS isLarge,
          bool_or(regexp_matches(${value}, ${HAS_OFFSET})) AS hasOffset
        FROM ${rows}`);
      const inferred = SEED_TYPES[found.fits.findIndex((fit) => fit !== false)]?.[0] ?? 'VARCHAR';
      const given = Object.hasOwn(config.column_types, name) ? config.column_types[name] : undefined;
      const type = given ?? (inferred === 'INTEGER' && found.isLarge ? 'BIGINT' : inferred);
      const [column] = (await this.queries.describe(`SELECT NULL::${type}`)) as [DbtColumn];
      columns.push({ name, type: column.type });
      if (column.type === 'TIMESTAMP' && found.hasOffset) withOffsets.push(name);
    }
    // dbt drops the offset of such a time, where a fileAsset would apply it. Readers cast the text as dbt did.
    table.columns = storedColumns(columns).map((column) =>
      withOffsets.includes(column.dbt.name) ? { ...column, type: 'string' } : column,
    );
    const copy = this.#placeOf(path);
    this.copies.set(copy, path);
    const files = patternOf(copy);
    const hasFractions = table.columns.some(({ type }) => /^(double|decimal)/.test(type));
    table.file = {
      format: 'csv',
      files,
      delimiter,
      header: 'first',
      quotes: 'csv',
      ...(hasFractions && { decimal: 'point' }),
    };
  }

  /** A `fileAsset` if that reads the same rows as DuckDB, and otherwise a query that calls dbt's reader. */
  async convertSource(table: Table): Promise<void> {
    const location = table.node.relation_name;
    if (!this.hasPaths(location)) {
      throw new NotConverted('it is not a seed or a local file. Declare a fileAsset or a postgresAsset with its name.');
    }
    await this.withCopiedPaths(location);
    const found = await this.queries.describe(`from ${location}`);
    table.columns = storedColumns(found);
    table.file = await this.#fileOptions(location, found);
    if (table.file) return;
    table.sql = await this.withCopiedPaths(await this.queries.storable(`select * from ${location}`, table.columns));
  }

  /** Points the relative paths in a query at their copies. */
  async withCopiedPaths(text: string): Promise<string> {
    const edits: Edit[] = [];
    for (const { path, ...place } of this.#pathsIn(text)) {
      if (isUrl(path))
        throw new NotConverted(`it reads ${path.replace(/:.*/s, '')} URLs. Declare a fileAsset for them.`);
      const pattern = resolve(this.project.folder, path);
      const files = await this.#session.rows<{ file: string }>(sql`FROM glob(${pattern})`);
      if (files.length === 0) throw new NotConverted(`no file matches ${path}.`);
      for (const { file } of files) this.copies.set(this.#placeOf(file), file);
      edits.push({ ...place, text: sql`${`${SOURCE_FOLDER}/${this.#placeOf(pattern)}`}`.text });
    }
    return applyEdits(text, edits);
  }

  /** Whether some SQL reads files. */
  hasPaths(text: string): boolean {
    return this.#pathsIn(text).length > 0;
  }

  /** The strings that stand for a table, or are the first argument of a reader. */
  #pathsIn(text: string): { path: string; start: number; end: number }[] {
    const tokens = codeTokens(text);
    return tokens.flatMap((token, index) => {
      if (token.kind !== 'string' || !token.text.startsWith("'")) return [];
      const path = token.text.slice(1, -1).replaceAll("''", "'");
      let at = index - 1;
      while (tokens[at]?.text === ',' && tokens[at - 1]?.kind === 'string') at -= 2;
      at = tokens[at]?.text === '[' ? at - 1 : index - 1;
      const isArgument = tokens[at]?.text === '(' && /^(read_\w+|parquet_scan)$/.test(wordOf(tokens[at - 1]));
      const isTable = (index === 0 || /^(from|join)$/.test(wordOf(tokens[index - 1]))) && /\.[a-z]\w+$/i.test(path);
      const isComparison = wordOf(tokens[index - 2]) === 'distinct';
      return isArgument || (isTable && !isComparison) ? [{ path, start: token.start, end: endOf(token) }] : [];
    });
  }

  /** Files keep their paths from the dbt project. Those outside it go to a folder of their own. */
  #placeOf(path: string): string {
    const place = relative(this.project.folder, path).replaceAll('\\', '/');
    return isAbsolute(place) ? `outside/${place.replace(':', '')}` : place.replace(/^(\.\.\/)+/, 'outside/');
  }

  async #first<Row>(query: Sql): Promise<Row> {
    try {
      return (await this.#session.rows<Row>(query))[0] as Row;
    } catch (error) {
      throw new NotConverted(`DuckDB cannot read it: ${messageOf(error).split('\n')[0]}`);
    }
  }

  async #fileOptions(location: string, columns: readonly DbtColumn[]): Promise<FileOptions | undefined> {
    const [, reader, path = '', extension = ''] = PLAIN_LOCATION.exec(location) ?? [];
    const format = FORMATS[extension.toLowerCase()];
    const isOtherReader = reader !== undefined && FORMATS[reader.toLowerCase()] !== format;
    if (!format || isOtherReader || columns.some(({ type }) => needsText(type))) return undefined;
    const pattern = resolve(this.project.folder, path);
    const files = patternOf(this.#placeOf(pattern));
    if (format === 'parquet') return { format, files };
    if (format === 'json') {
      // A fileAsset reads an empty string as NULL.
      const { hasEmpty } = await this.#first<{ hasEmpty: boolean }>(
        sql`SELECT bool_or(contains(to_json(record), '""')) AS hasEmpty FROM ${sql.raw(location)} AS record`,
      );
      return hasEmpty ? undefined : { format, files, mayLack: true };
    }
    const { file } = await this.#first<{ file: string }>(sql`FROM glob(${pattern})`);
    const { delimiter, isPlain } = await this.#first<{ delimiter: string; isPlain: boolean }>(sql`
      SELECT Delimiter AS delimiter, HasHeader AND SkipRows = 0 AND Quote <> '''' AND Comment = '(empty)'
        AND coalesce(DateFormat, '%Y-%m-%d') = '%Y-%m-%d' AND coalesce(TimestampFormat, '%Y-') LIKE '%Y-%' AS isPlain
      FROM sniff_csv(${file})`);
    return isPlain ? { format, files, delimiter, header: 'first', quotes: 'csv', decimal: 'point' } : undefined;
  }
}
