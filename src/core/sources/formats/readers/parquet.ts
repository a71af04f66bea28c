// DuckDB converts whatever it can convert exactly. Rows with any other value are read as if they were JSON.
import { messageOf } from '../../../common/errors.js';
import { type DuckdbType, parseDuckdbType, storedType } from '../../../engine/columns.js';
import { toJsonText } from '../../../engine/nested.js';
import { cast, readParquet } from '../../../engine/parquet.js';
import type { Database } from '../../../engine/session.js';
import { type Sql, sql } from '../../../engine/sql.js';
import { parseJson } from './json-values.js';
import { conversionOf, innerFieldsOf } from './parquet-types.js';
import type { Reading } from './reading.js';
import { Unreadable } from './records.js';
import type { Target } from './shape.js';
import { Encoded, encodeInSql, type Layout, nullOf } from './spool.js';

/** A column of the file, or a field of one, and the table's column that reads it. */
interface Field {
  target: Target;
  source: Sql;
  sourceType: DuckdbType;
  value: Sql;
  fits: Sql | undefined;
}

function fieldOf(target: Target, source: Sql, sourceType: DuckdbType): Field {
  const { value, fits } = conversionOf(source, sourceType, target.type);
  return { target, source, sourceType, value: cast(value, storedType(target.type)), fits };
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
    const sourceType = parseDuckdbType(type);
    if (target) {
      fields.push(fieldOf(target, pathTo([...path, name]), sourceType));
      for (const inner of innerFieldsOf(target.column, sourceType, target.type)) reading.innerFields.add(inner);
    } else if (sourceType.kind === 'struct' && shape.mayHold(key))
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
    const json = toJsonText(source, sourceType);
    // Spelled out in full, a large double would pass for an exact whole number.
    const isRounded = sql`isfinite(${source}) AND abs(${source}) >= ${2 ** 53}`;
    const original =
      sourceType.kind === 'named' && /^(FLOAT|DOUBLE)$/.test(sourceType.name)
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
    const value = byTarget.get(target)?.value ?? nullOf(target.type);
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
