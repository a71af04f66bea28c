import pLimit from 'p-limit';
import type { Columns } from '../engine/columns.js';
import { cast, emptyRelation, readParquet } from '../engine/parquet.js';
import { type Sql, sql } from '../engine/sql.js';
import { readAdd, timeBound } from './add.js';
import type { LiveFile, Snapshot } from './log.js';
import { schemaOf, storedColumns } from './schema.js';
import type { TableLocation } from './storage.js';

// Delta makes statistics optional, but Ingot plans from each file's row count and time spans.

/** A file's statistics, as `stats` spells them or as DuckDB prints a checkpoint's `stats_parsed`. */
export interface Statistics {
  numRecords?: number | null;
  minValues?: Record<string, unknown> | null;
  maxValues?: Record<string, unknown> | null;
  nullCount?: Record<string, unknown> | null;
}

const FILES_AT_ONCE = 4;

/** Delta's JSON for statistics that came through DuckDB. Only bounds that are sure to be exact are kept. */
export function formatStatistics(
  { numRecords, minValues, maxValues, nullCount }: Statistics,
  columns: Columns,
): string {
  const bounds = (values: Statistics['minValues'], side: 'min' | 'max') =>
    Object.entries(values ?? {}).flatMap(([name, value]) => {
      const type = columns[name];
      if (type === 'long' || type === 'integer') return Number.isSafeInteger(value) ? [[name, value]] : [];
      // An INT96 time has no zone, and means UTC.
      const time = timeBound(String(value).replace(/:\d\d(\.\d+)?$/, '$&+00'), side);
      if (Number.isNaN(time)) return [];
      return type === 'timestamp' ? [[name, new Date(time).toISOString()]] : type === 'date' ? [[name, value]] : [];
    });
  return JSON.stringify({
    numRecords: numRecords ?? undefined,
    minValues: Object.fromEntries(bounds(minValues, 'min')),
    maxValues: Object.fromEntries(bounds(maxValues, 'max')),
    nullCount: Object.fromEntries(Object.entries(nullCount ?? {}).filter(([, count]) => typeof count === 'number')),
  });
}

function isComplete(file: LiveFile, timeColumns: readonly string[], allColumns: readonly string[]): boolean {
  if (file.rows > 0 && timeColumns.every((name) => name in file.times)) return true;
  const { numRecords, nullCount } = JSON.parse(file.add.stats || '{}') as Statistics;
  const isKnown = (name: string): boolean =>
    name in file.times ||
    nullCount?.[name] === numRecords ||
    // Ingot leaves out the bounds of a column that holds infinity, and those of columns that came later.
    (file.columnCount !== undefined &&
      (nullCount?.[name] !== undefined || allColumns.indexOf(name) >= file.columnCount));
  return numRecords === 0 || (typeof numRecords === 'number' && timeColumns.every(isKnown));
}

/** Absent if the file is missing or is no whole Parquet file. */
async function measure({ lake, key }: TableLocation, file: LiveFile, times: Columns): Promise<Statistics | undefined> {
  const path = `${key}/${file.path}`;
  if ((await lake.store.stat(path))?.size !== file.size) return undefined;
  const columns = Object.entries(times);
  const each = (value: (column: Sql) => Sql): Sql =>
    columns.length === 0
      ? sql`NULL`
      : sql`{${sql.join(columns.map(([name, type]) => sql`${name}: ${value(cast(sql.id(name), type))}`))}}`;
  const local = await lake.store.localize([path]);
  try {
    const absentColumns = columns.length === 0 ? sql`` : sql`UNION ALL BY NAME FROM ${emptyRelation(times)}`;
    const query = sql`
      SELECT to_json({
        numRecords: count(*),
        minValues: ${each((column) => sql`min(${column}) FILTER (isfinite(${column}))`)},
        maxValues: ${each((column) => sql`max(${column}) FILTER (isfinite(${column}))`)},
        nullCount: ${each((column) => sql`count(*) - count(${column})`)}}) AS measured
      FROM (FROM ${readParquet(local.paths)} ${absentColumns})`;
    const [row] = await lake.engine.withSession((session) => session.rows<{ measured: string }>(query));
    return JSON.parse(row?.measured ?? '{}') as Statistics;
  } catch (error) {
    if (isCorruptParquet(error)) return undefined;
    throw error;
  } finally {
    local.release();
  }
}

/** Whether DuckDB failed on a file's content, and not for want of memory or disk. */
export function isCorruptParquet(error: unknown): boolean {
  return error instanceof Error && !/^(Out of Memory|INTERRUPT) Error|No space left/.test(error.message);
}

/** Gives each of a snapshot's new files its row count and time spans, from the file if the log has none. */
export async function completeStatistics(
  table: TableLocation,
  snapshot: Snapshot,
  newFiles: readonly LiveFile[],
): Promise<Snapshot> {
  if (!snapshot.metadata) return snapshot;
  const schema = schemaOf(snapshot.metadata);
  const times = Object.entries(storedColumns(schema)).filter(([, type]) => type === 'date' || type === 'timestamp');
  const [timeColumns, allColumns] = [times.map(([name]) => name), Object.keys(schema.columns)];
  const lacking = newFiles.filter((file) => !isComplete(file, timeColumns, allColumns));
  if (lacking.length === 0) return snapshot;

  const complete = async (file: LiveFile): Promise<[LiveFile, LiveFile]> => {
    const measured = await measure(table, file, Object.fromEntries(times));
    // A file that cannot be read must not pass for an empty one: whoever needs it has to fail.
    if (!measured) return [file, { ...file, rows: Math.max(1, file.rows) }];
    const add = { ...file.add, stats: formatStatistics(measured, schema.columns) };
    return [file, { ...file, ...readAdd(add), add }];
  };
  const limit = pLimit(FILES_AT_ONCE);
  const completed = new Map(await Promise.all(lacking.map((file) => limit(complete, file))));
  const partitions = [...new Set(lacking.map(({ partition }) => partition))].map(
    (name) => [name, snapshot.partitions.get(name)?.map((file) => completed.get(file) ?? file)] as const,
  );
  return { ...snapshot, partitions: snapshot.partitions.with(partitions) };
}
