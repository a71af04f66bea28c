// DuckDB converts whatever it can convert exactly. Rows with any other value are read as if they were JSON.
import { messageOf } from '../../common/errors.js';
import { duckdbType, isList, type ScalarType, scalarOf } from '../../engine/columns.js';
import { readParquet } from '../../engine/parquet.js';
import type { Database } from '../../engine/session.js';
import { type Sql, sql } from '../../engine/sql.js';
import { Conventions } from './conventions.js';
import { parseJson } from './json-values.js';
import { fromPlain, plainText } from './plain.js';
import type { Reading } from './reading.js';
import { Unreadable } from './records.js';
import type { Target } from './shape.js';
import { Encoded, eachItem, encodeInSql, type Layout } from './spool.js';

const WHOLE = /^U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)$/;
const FRACTION = /^(FLOAT|DOUBLE|DECIMAL\(\d+,\d+\))$/;
const TIME = /^(DATE|TIMESTAMP(_N?M?S| WITH TIME ZONE)?)$/;
const NESTED = /^(STRUCT|MAP|UNION|VARIANT)|\]$/;

interface Conversion {
  convert(value: Sql): Sql;
  /** Absent if every value converts. */
  fits?(value: Sql): Sql;
}

/** A column of the file, or a field of one, and the table's column that reads it. */
interface Field {
  target: Target;
  source: Sql;
  sourceType: string;
  value: Sql;
  fits: Sql | undefined;
}

const NONE: Conversion = { convert: () => sql`NULL`, fits: () => sql`false` };

function conversionOf(from: string, to: ScalarType): Conversion {
  const convert = (x: Sql): Sql => sql`TRY_CAST(${x} AS ${sql.raw(duckdbType(to))})`;
  const converts = (x: Sql): Sql => sql`${convert(x)} IS NOT NULL`;
  if (to === 'string' && from === 'BLOB')
    return { convert: (x) => sql`TRY(decode(${x}))`, fits: (x) => sql`TRY(decode(${x})) IS NOT NULL` };
  if (to === 'string') return NESTED.test(from) ? NONE : { convert };
  if (from === 'VARCHAR') {
    // Only the forms that every file reads alike, so that one query serves whatever this file goes on to prove.
    const unproved = new Conventions({});
    const pattern = plainText(to, unproved);
    return pattern
      ? { convert: (x) => fromPlain(x, to, unproved), fits: (x) => sql`regexp_full_match(${x}, ${pattern})` }
      : NONE;
  }
  if (to === 'date' || to === 'timestamp') {
    const instant = (x: Sql): Sql => sql`TRY(make_timestamptz(epoch_us(${x}::TIMESTAMP)))`;
    const isConverted = to === 'timestamp' && !from.endsWith('ZONE');
    return TIME.test(from) ? { convert: isConverted ? instant : convert } : NONE;
  }
  if (from === duckdbType(to) || (to === 'double' && (WHOLE.test(from) || FRACTION.test(from)))) return { convert };
  if (to === 'boolean') return WHOLE.test(from) ? { convert, fits: (x) => sql`${x} IN (0, 1)` } : NONE;
  if (to === 'binary') return NONE;
  if (WHOLE.test(from)) return to === 'long' && !/^UBIG|HUGE/.test(from) ? { convert } : { convert, fits: converts };
  const isExact = (x: Sql): Sql => (from.startsWith('DECIMAL') ? sql`true` : sql`abs(${x}) < ${2 ** 53}`);
  return FRACTION.test(from)
    ? { convert, fits: (x) => sql`${x} = trunc(${x}) AND ${isExact(x)} AND ${converts(x)}` }
    : NONE;
}

function fieldOf(target: Target, source: Sql, sourceType: string): Field {
  const { type } = target;
  const typed = (value: Sql): Sql => sql`CAST(${value} AS ${sql.raw(duckdbType(type))})`;
  if (isList(type) && !sourceType.endsWith('[]'))
    return { target, source, sourceType, value: typed(sql`NULL`), fits: sql`${source} IS NULL` };
  const { convert, fits } = conversionOf(isList(type) ? sourceType.slice(0, -2) : sourceType, scalarOf(type));
  const orNull = fits && ((x: Sql): Sql => sql`(${x} IS NULL OR coalesce(${fits(x)}, false))`);
  const each = orNull && eachItem(type, source, orNull);
  const value = typed(eachItem(type, source, convert));
  return {
    target,
    source,
    sourceType,
    value,
    fits: each && isList(type) ? sql`coalesce(list_bool_and(${each}), true)` : each,
  };
}

async function fieldsIn(
  file: Sql,
  db: Database,
  reading: Reading,
  path: readonly string[] = [],
  prefix = '',
): Promise<Field[]> {
  const { shape } = reading;
  const pathTo = (names: readonly string[]): Sql => sql.join(['line', ...names].map(sql.id), sql`.`);
  const columns = await db.rows<{ column_name: string; column_type: string }>(
    sql`DESCRIBE SELECT ${path.length > 0 ? sql`unnest(${pathTo(path)})` : sql`*`} FROM ${file} AS line`,
  );
  const fields: Field[] = [];
  for (const { column_name: name, column_type: type } of columns) {
    const key = prefix + shape.keyOf(name);
    const target = shape.targetOf(key);
    reading.noteField(key);
    if (target) fields.push(fieldOf(target, pathTo([...path, name]), type));
    else if (/^STRUCT\(.*\)$/s.test(type) && shape.mayHold(key))
      fields.push(...(await fieldsIn(file, db, reading, [...path, name], key)));
  }
  return fields;
}

/** What DuckDB says of a file that is not sound, as against a lack of memory or an interruption. */
function asUnreadable(error: unknown): unknown {
  const [message = ''] = messageOf(error).split('\n');
  if (error instanceof Unreadable || /^(Out of Memory|INTERRUPT)|abort|cancel/i.test(message)) return error;
  return new Unreadable(
    `it is not Parquet, or is damaged or cut short (${message.replace(/ ?(for )?(file )?['"]\/[^'"]*['"]/i, '')})`,
  );
}

/** Decodes every page. A fault in one shows only when the rows are written, and DuckDB does not say in which file. */
export async function verifyParquet(path: string, db: Database): Promise<void> {
  await db.run(sql`SELECT max(hash(COLUMNS(*))) FROM ${readParquet([path])}`).catch((error: unknown) => {
    throw asUnreadable(error);
  });
}

async function readOddRows(rows: Sql, fields: readonly Field[], db: Database, reading: Reading): Promise<void> {
  const names = fields.map(({ target }) => target.key);
  const cells = fields.map(({ target, source, sourceType, value, fits = sql`true` }) => {
    const json = sql`to_json(${source})::VARCHAR`;
    // Spelled out in full, a large double would pass for an exact whole number.
    const isRounded = sql`isfinite(${source}) AND abs(${source}) >= ${2 ** 53}`;
    const original = /^(FLOAT|DOUBLE)$/.test(sourceType)
      ? sql`if(${isRounded}, printf('%.16e', ${source}), ${json})`
      : json;
    return sql`if(${fits}, ${encodeInSql(target.type, value)}, NULL), ${original}`;
  });
  for await (const batch of db.batches(
    sql`SELECT file_row_number + 1 AS number, [${sql.join(cells)}] AS cells FROM ${rows}`,
  )) {
    for (const row of batch) {
      const texts: (string | null)[] = [...row.cells];
      const values = fields.map((_, index) => {
        const [converted, original] = [texts[2 * index], texts[2 * index + 1]];
        return converted ? new Encoded(converted) : original ? (parseJson(original) ?? null) : null;
      });
      const text = (): string =>
        fields.map(({ target }, index) => `${target.column}=${texts[2 * index + 1]}`).join(' ');
      reading.add({ line: Number(row.number), names, values, text });
    }
  }
}

async function read(path: string, db: Database, reading: Reading): Promise<void> {
  const file = readParquet([path]);
  const fields = await fieldsIn(file, db, reading);
  const byTarget = new Map(fields.map((field) => [field.target, field]));
  const twin = fields.find((field) => byTarget.get(field.target) !== field);
  if (twin) throw new Unreadable(`two of its columns are named like ${twin.target.column}`);
  if (fields.length === 0) throw new Unreadable('none of its columns is a column of the table');
  const lacking = reading.shape.targets.find((target) => target.isRequired && !byTarget.has(target));
  if (lacking) throw new Unreadable(`it has no column "${lacking.column}"`);

  const tests = fields.flatMap(({ target, source, fits }) => [
    ...(fits ? [fits] : []),
    ...(target.isRequired ? [sql`${source} IS NOT NULL`] : []),
  ]);
  const filter = sql.join([sql`true`, ...tests], sql` AND `);
  const [counts] = await db.rows<{ all: bigint; fit: bigint }>(
    sql`SELECT count(*) AS "all", count(*) FILTER (${filter}) AS fit FROM ${file} AS line`,
  );
  const isAllFit = counts?.all === counts?.fit;
  if (!isAllFit) await readOddRows(sql`${file} AS line WHERE NOT (${filter})`, fields, db, reading);
  reading.rows += Number(counts?.fit);

  const columns = reading.shape.targets.map((target) => {
    const value = byTarget.get(target)?.value ?? sql`NULL::${sql.raw(duckdbType(target.type))}`;
    return sql`${value} AS ${sql.id(target.column)}`;
  });
  // Files are read together only if their types are the same, or DuckDB would cast them to those of the first.
  const schema = JSON.stringify(await db.rows(sql`DESCRIBE FROM ${file}`));
  const layout: Layout = {
    reader: 'read_parquet',
    columns: sql.join(columns),
    options: sql`union_by_name = false`,
    schema,
  };
  reading.spool.files.push({ layout: isAllFit ? layout : { ...layout, filter }, path, bytes: 0 });
}

export async function readParquetFile(path: string, db: Database, reading: Reading): Promise<void> {
  try {
    await read(path, db, reading);
  } catch (error) {
    if (!(error instanceof Unreadable)) await verifyParquet(path, db);
    throw error;
  }
}
