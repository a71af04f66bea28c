import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { listSome, messageOf } from '../../../common/errors.js';
import { formatBytes } from '../../../common/quantities.js';
import { type DuckdbType, parseDuckdbType } from '../../../engine/columns.js';
import { convertScalars, fieldOf } from '../../../engine/nested.js';
import { readParquet } from '../../../engine/parquet.js';
import type { Database } from '../../../engine/session.js';
import { type Sql, sql } from '../../../engine/sql.js';
import type { Named } from '../../../engine/type-syntax.js';
import { type Cell, jsonOfText, MARKED } from '../convert/scalars.js';
import { Unreadable } from '../faults.js';
import { cellName, fileNumber, type Layout } from '../layout.js';
import type { Split, SplitJob } from './job.js';

const MOST_DIGITS = 38;
const REPAIR_BYTES = 100_000_000;

/** Whether an error of DuckDB's could come of a file's content, as against a lack of memory or an interruption. */
export function isAboutData(error: unknown): boolean {
  return !/^(Out of Memory|INTERRUPT)|abort|cancel|no space/i.test(messageOf(error).split('\n')[0] ?? '');
}

function asUnreadable(error: unknown): unknown {
  if (error instanceof Unreadable || !isAboutData(error)) return error;
  const [message = ''] = messageOf(error).split('\n');
  const cause = message.replace(/ ?(for )?(file )?['"]\/[^'"]*['"]/i, '');
  return new Unreadable(`it is not Parquet, or is damaged or cut short (${cause})`);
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

interface Description {
  /** With DuckDB's names for their types. */
  columns: { name: string; type: string }[];
  rows: bigint;
  /** The decimals that have too many digits for DuckDB. */
  wide: string[];
  hasSplitIntegers: boolean;
}

export async function describeParquet(path: string, db: Database): Promise<Description> {
  try {
    const file = sql.paths([path]);
    const columns = await db.rows<{ column_name: string; column_type: string }>(
      sql`DESCRIBE FROM ${readParquet([path])}`,
    );
    const [details] = await db.rows<Omit<Description, 'columns'> & { names: string[] }>(sql`
      SELECT list(name) AS names, coalesce(list(name) FILTER (precision > ${MOST_DIGITS}), []) AS wide,
        (SELECT num_rows FROM parquet_file_metadata(${file})) AS rows,
        EXISTS (FROM parquet_metadata(${file}) WHERE contains(encodings, 'BYTE_STREAM_SPLIT')
          AND type NOT IN ('FLOAT', 'DOUBLE')) AS "hasSplitIntegers"
      FROM parquet_schema(${file})`);
    const { names, ...rest } = details as NonNullable<typeof details>;
    // DuckDB renames a column that differs from an earlier one only in case.
    const stored = (name: string): string => (names.includes(name) ? name : name.replace(/_\d+$/, ''));
    return {
      ...rest,
      columns: columns.map(({ column_name, column_type }) => ({ name: stored(column_name), type: column_type })),
    };
  } catch (error) {
    throw asUnreadable(error);
  }
}

/** The repair step for Parquet. Gives the path of a copy that DuckDB reads rightly. */
async function repair({ path, bytes, scratch }: SplitJob, { wide, columns }: Description): Promise<string> {
  const nested = wide.filter((name) => !columns.some((column) => column.name === name));
  if (bytes > REPAIR_BYTES || nested.length > 0) {
    const cause =
      wide.length > 0
        ? `decimals of more than ${MOST_DIGITS} digits (${listSome(wide)})`
        : 'integers in the encoding BYTE_STREAM_SPLIT';
    const limit =
      nested.length > 0 ? 'inside a list or a struct' : `in a file of more than ${formatBytes(REPAIR_BYTES)}`;
    throw new Unreadable(`it has ${cause}, which are not supported ${limit}: write it again without them`);
  }
  const [copy, { rewriteParquet }] = [join(scratch, randomUUID()), await import('./parquet-repair.js')];
  try {
    rewriteParquet(path, wide, copy);
  } catch (error) {
    throw asUnreadable(error);
  }
  return copy;
}

export async function splitParquet(job: SplitJob, db: Database): Promise<Split> {
  const { sink } = job;
  const { shape, fields } = sink;
  const original = await describeParquet(job.path, db);
  const path = original.wide.length > 0 || original.hasSplitIntegers ? await repair(job, original) : job.path;
  const { columns, rows } = path === job.path ? original : await describeParquet(path, db);
  const names = shape.withPositions(columns.map(({ name }) => name));
  const types = columns.map(({ name, type }) => (original.wide.includes(name) ? MARKED : parseDuckdbType(type)));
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
  sink.count = Number(rows);

  const scan = (files: Parameters<Layout['scan']>[0]): Sql => sql`
    SELECT ${fileNumber(files)} AS file, file_row_number + 1 AS line, NULL::VARCHAR AS text, false AS is_irregular,
      ${sql.join(cells.map((cell, index) => sql`${cell?.value ?? null} AS ${cellName({ index })}`))}
    FROM ${readParquet(files.map((file) => file.path))} AS source(${sql.join(names.map((_, at) => sql.id(`field ${at}`)))})`;
  // Files are read together only if their types are the same, or DuckDB would cast them to those of the first.
  return {
    path,
    layout: { key: JSON.stringify([names, types]), types: cells.map((cell) => cell?.type), hasLines: true, scan },
  };
}
