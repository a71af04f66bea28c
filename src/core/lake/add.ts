import type { Columns } from '../engine/columns.js';
import type { ParquetFile } from '../engine/parquet.js';
import type { Add } from './actions.js';
import { FORMAT, FORMAT_VERSION } from './format.js';
import type { PartitionValues } from './partition-names.js';
import type { TableSchema } from './schema.js';

/** For each date or time column that has values, closed spans (epoch ms) that contain all of them. */
export type TimeSpans = Record<string, [first: number, last: number][]>;

/** A Parquet file of a table. */
export interface TableFile {
  /** Relative to the table's folder. */
  path: string;
  size: number;
  rows: number;
  /** How many of the table's columns there were when it was written. Absent if another engine wrote it. */
  columnCount: number | undefined;
  times: TimeSpans;
  /** The least and the greatest value of each integer, date or time column, rounded outwards. */
  bounds: Record<string, [first: number, last: number]>;
  /** The columns that are known to hold no NULL. */
  notNull: readonly string[];
}

const PROVENANCE_TAG = 'ingot.provenance';

/** A Parquet file that is ready for a commit. */
export interface NewFile extends ParquetFile {
  /** Tighter spans than the statistics give, for columns whose values lie far apart. */
  times?: TimeSpans;
}

interface Statistics {
  numRecords?: number;
  minValues?: Record<string, unknown>;
  maxValues?: Record<string, unknown>;
  nullCount?: Record<string, unknown>;
}

const DUCKDB_TIME = /^(\d{4}-\d\d-\d\d)(?: (\d\d:\d\d:\d\d)(?:\.(\d{1,3})(\d*))?\+00)?$/;
const ISO_TIME = /^\d{4}-\d\d-\d\d(T|$)/;

/** A time bound in epoch milliseconds, rounded outwards. NaN for one that Delta cannot spell, such as infinity. */
export function timeBound(text: string | undefined, side: 'min' | 'max'): number {
  const [, date, clock = '00:00:00', millis = '', micros] = DUCKDB_TIME.exec(text ?? '') ?? [];
  return Date.parse(`${date}T${clock}.${millis.padEnd(3, '0')}Z`) + (side === 'max' && micros ? 1 : 0);
}

/** Only ids, counts and times get bounds: a wrong one would make readers skip real rows. */
function bounds(file: ParquetFile, columns: Columns, side: 'min' | 'max'): string {
  const entries = Object.entries(file.statistics).flatMap(([name, { [side]: text }]) => {
    const type = columns[name];
    if (text === undefined) return [];
    if (type === 'long' || type === 'integer') return [`"${name}":${text}`];
    const time = type === 'timestamp' || type === 'date' ? timeBound(text, side) : Number.NaN;
    if (Number.isNaN(time)) return [];
    return [`"${name}":"${type === 'date' ? text : new Date(time).toISOString()}"`];
  });
  return `{${entries.join(',')}}`;
}

function provenanceTags(provenance: object): Record<string, string> {
  return { [FORMAT]: String(FORMAT_VERSION), [PROVENANCE_TAG]: JSON.stringify(provenance) };
}

export function writeAdd(
  file: NewFile,
  schema: TableSchema,
  partitionValues: PartitionValues,
  provenance: object,
): Add {
  const nullCount = Object.fromEntries(Object.entries(file.statistics).map(([name, { nulls }]) => [name, nulls]));
  const [min, max] = [bounds(file, schema.columns, 'min'), bounds(file, schema.columns, 'max')];
  return {
    // The log holds a URI.
    path: file.path.replaceAll('%', '%25'),
    partitionValues,
    size: file.size,
    modificationTime: Date.now(),
    dataChange: true,
    stats: `{"numRecords":${file.rows},"minValues":${min},"maxValues":${max},"nullCount":${JSON.stringify(nullCount)}}`,
    tags: {
      ...provenanceTags(provenance),
      'ingot.columns': String(Object.keys(schema.columns).length),
      ...(file.times && { 'ingot.times': JSON.stringify(file.times) }),
    },
  };
}

/** The same file with other provenance. It changes no row. */
export function withProvenanceTag(add: Add, provenance: object): Add {
  return { ...add, dataChange: false, tags: { ...add.tags, ...provenanceTags(provenance) } };
}

/** JSON.parse has rounded an integer past 2^53, which may be to either side. */
function outwards(value: number, side: -1 | 1): number {
  return Number.isSafeInteger(value) ? value : value + side * Math.abs(value) * Number.EPSILON * 2;
}

export function readAdd({ path, size, stats, tags }: Add): TableFile {
  const { numRecords = 0, minValues, maxValues, nullCount } = JSON.parse(stats ?? '{}') as Statistics;
  const tag = <T>(name: string): T | undefined => (tags?.[name] ? JSON.parse(tags[name]) : undefined);
  const columnCount = tag<number>('ingot.columns');
  const times: TimeSpans = {};
  const bounds: TableFile['bounds'] = {};
  for (const [name, min] of Object.entries(minValues ?? {})) {
    const max = maxValues?.[name];
    if (typeof min === 'number' && typeof max === 'number') bounds[name] = [outwards(min, -1), outwards(max, 1)];
    if (typeof min !== 'string' || typeof max !== 'string' || !ISO_TIME.test(min)) continue;
    // Other engines cut the greatest time to milliseconds, which still lies in the same millisecond.
    const span: [number, number] = [Date.parse(min), Date.parse(max)];
    if (span.some(Number.isNaN)) continue;
    bounds[name] = span;
    times[name] = [span];
  }
  return {
    path: decodeURIComponent(path),
    size,
    rows: numRecords,
    columnCount,
    times: { ...times, ...tag<TimeSpans>('ingot.times') },
    bounds,
    notNull: Object.keys(nullCount ?? {}).filter((name) => nullCount?.[name] === 0),
  };
}

/** What the writer of a file said it was built from. Nothing, if another engine wrote it. */
export function readProvenance({ tags }: Add): unknown {
  return tags?.[PROVENANCE_TAG] ? JSON.parse(tags[PROVENANCE_TAG]) : undefined;
}
