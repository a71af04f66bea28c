import { listSome, messageOf } from '../../../common/errors.js';
import { type DuckdbType, parseDuckdbType } from '../../../engine/columns.js';
import { convertScalars, fieldOf } from '../../../engine/nested.js';
import { readParquet } from '../../../engine/parquet.js';
import type { Database } from '../../../engine/session.js';
import { type Sql, sql } from '../../../engine/sql.js';
import type { Named } from '../../../engine/type-syntax.js';
import { type Cell, jsonOfText } from '../convert/scalars.js';
import { Unreadable } from '../faults.js';
import { cellName, fileNumber, type Layout } from '../layout.js';
import type { Split, SplitJob } from './job.js';

const MOST_DIGITS = 38;

/** Whether an error of DuckDB's could come of a file's content, as against a lack of memory or an interruption. */
export function isAboutData(error: unknown): boolean {
  return !/^(Out of Memory|INTERRUPT)|abort|cancel|no space/i.test(messageOf(error).split('\n')[0] ?? '');
}

function asUnreadable(error: unknown): unknown {
  if (error instanceof Unreadable || !isAboutData(error)) return error;
  const cause = messageOf(error)
    .split('\n')[0]
    ?.replace(/ ?(for )?(file )?['"]\/[^'"]*['"]/i, '');
  return /encoding/i.test(cause ?? '')
    ? new Unreadable(`it has an encoding that is not supported (${cause}): write it again with the default encodings`)
    : new Unreadable(`it is not Parquet, or is damaged or cut short (${cause})`);
}

/** Decodes every page. A fault in one shows only when the rows are read, and DuckDB does not say in which file. */
export async function verifyParquet(path: string, db: Database): Promise<void> {
  await db.run(sql`SELECT max(hash(COLUMNS(*))) FROM ${readParquet([path])}`).catch((error: unknown) => {
    throw asUnreadable(error);
  });
}

/** The file's columns as a record, for matching: a struct is an object, and no two values are alike. */
function asRecord(type: DuckdbType, path: string): unknown {
  if (type.kind !== 'struct') return path;
  return Object.fromEntries(type.fields.map(({ name, type }) => [name, asRecord(type, `${path}.${name}`)]));
}

function cellAt(cell: Cell, [name, ...rest]: readonly string[]): Cell {
  const field = cell.type.kind === 'struct' && cell.type.fields.find((one) => one.name === name);
  if (field) return cellAt({ value: fieldOf(cell.value, field.name), type: field.type }, rest);
  const exact = (value: Sql, type: Named): Sql | undefined => (type.name === 'JSON' ? jsonOfText(value) : undefined);
  return { ...cell, value: convertScalars<Named>(cell.value, cell.type, exact) };
}

async function describe(path: string, db: Database) {
  const columns = await db.rows<{ column_name: string; column_type: string }>(
    sql`DESCRIBE FROM ${readParquet([path])}`,
  );
  const [details] = await db.rows<{ rows: bigint; names: string[]; wide: string[] | null }>(sql`
    SELECT (SELECT num_rows FROM parquet_file_metadata(${sql.paths([path])})) AS rows, list(name) AS names,
      list(name) FILTER (precision > ${MOST_DIGITS}) AS wide
    FROM parquet_schema(${sql.paths([path])})`);
  return { columns, ...(details as NonNullable<typeof details>) };
}

export async function splitParquet({ path, sink }: SplitJob, db: Database): Promise<Split> {
  const { shape, fields } = sink;
  const {
    columns,
    rows,
    names: stored,
    wide,
  } = await describe(path, db).catch((error) => Promise.reject(asUnreadable(error)));
  // DuckDB renames a column that differs from an earlier one only in case.
  const names = shape.withPositions(
    columns.map(({ column_name: name }) => (stored.includes(name) ? name : name.replace(/_\d+$/, ''))),
  );
  const types = columns.map(({ column_type }) => parseDuckdbType(column_type));
  const matched = fields.match({ names, values: types.map((type, index) => asRecord(type, String(index))) });
  if (matched.conflict)
    throw new Unreadable(
      `two of its columns are named like ${matched.conflict.column}: give the exact name or the position of one in "fields"`,
    );
  if (matched.cells.length === 0) throw new Unreadable('none of its columns is a column of the table');

  const cells = shape.targets.map(({ index }) => {
    const [name = '', ...inner] = matched.fields[index]?.path ?? [];
    const position = matched.fields[index] ? names.indexOf(name) : -1;
    const type = types[position];
    return type && cellAt({ value: sql.id(`field ${position}`), type }, inner);
  });
  const garbled =
    (wide ?? []).length > 0 &&
    shape.targets.filter(({ index }) => JSON.stringify(cells[index]?.type ?? '').includes('DOUBLE'));
  if (garbled && garbled.length > 0)
    throw new Unreadable(`its decimals ${listSome(wide ?? [])} have more than ${MOST_DIGITS} digits`);
  sink.count = Number(rows);

  const scan = (files: Parameters<Layout['scan']>[0]): Sql => sql`
    SELECT ${fileNumber(files)} AS file, file_row_number + 1 AS line, NULL::VARCHAR AS text, false AS is_irregular,
      ${sql.join(cells.map((cell, index) => sql`${cell?.value ?? null} AS ${cellName({ index })}`))}
    FROM ${readParquet(files.map((file) => file.path))} AS source(${sql.join(names.map((_, at) => sql.id(`field ${at}`)))})`;
  // Files are read together only if their types are the same, or DuckDB would cast them to those of the first.
  return { layout: { key: JSON.stringify(columns), types: cells.map((cell) => cell?.type), hasLines: true, scan } };
}
