import { randomUUID } from 'node:crypto';
import { UsageError } from '../common/errors.js';
import { type Columns, type ColumnType, isList, scalarOf } from '../engine/columns.js';
import type { Metadata } from './log.js';
import { isOwn, notOwn } from './protocol.js';

export interface TableSchema {
  /** With the partition columns. */
  columns: Columns;
  partitions: { column: string; period: string } | undefined;
  /** The columns of its partitions by key. */
  keys?: readonly string[];
  appendOnly: boolean;
  /** The least format that a writer must know. Default: 1. */
  format?: number;
}

interface Field {
  name: string;
  type: string | { type: string; elementType?: unknown; containsNull?: boolean };
  nullable: boolean;
  metadata: Record<string, unknown>;
}

function fieldsOf(metadata: Metadata): Field[] {
  return (JSON.parse(metadata.schemaString) as { fields: Field[] }).fields;
}

function toField([name, type]: [string, ColumnType]): Field {
  const deltaType = isList(type) ? { type: 'array', elementType: scalarOf(type), containsNull: true } : type;
  return { name, type: deltaType, nullable: true, metadata: {} };
}

function typeOf({ type }: Field): ColumnType {
  return (typeof type === 'string' ? type : `${type.elementType}[]`) as ColumnType;
}

export function schemaOf(metadata: Metadata): TableSchema {
  const period = metadata.configuration['ingot.period'];
  const [column, ...keys] =
    period === undefined ? [undefined, ...metadata.partitionColumns] : metadata.partitionColumns;
  return {
    columns: Object.fromEntries(fieldsOf(metadata).map((field) => [field.name, typeOf(field)])),
    partitions: column === undefined ? undefined : { column, period: period ?? '' },
    keys: keys as string[],
    appendOnly: /^true$/i.test(metadata.configuration['delta.appendOnly'] ?? ''),
  };
}

export function partitionColumns({ partitions, keys = [] }: TableSchema): string[] {
  return [...(partitions ? [partitions.column] : []), ...keys];
}

/** The columns that are in the files. A partition's value is in the log and in its folder's name. */
export function storedColumns(schema: TableSchema): Columns {
  const outside = partitionColumns(schema);
  return Object.fromEntries(Object.entries(schema.columns).filter(([name]) => !outside.includes(name)));
}

function incompatible(url: string, change: string, { appendOnly }: TableSchema): UsageError {
  const otherwise = appendOnly
    ? 'or give the asset a new key: this table is append-only, and its rows cannot be made again'
    : "give the asset a new key, or move the table's folder away and backfill it again";
  return new UsageError(`${url} cannot take this change: ${change}. Undo it, ${otherwise}.`);
}

export function assertSamePartitions(url: string, metadata: Metadata | undefined, wanted: TableSchema): void {
  if (!metadata) return;
  if (!isOwn(metadata)) throw notOwn(url);
  const describe = ({ partitions, keys = [], columns }: TableSchema): string => {
    const time = partitions ? [`a ${partitions.period} in ${partitions.column} (${columns[partitions.column]})`] : [];
    return [...time, ...keys.map((column) => `a key in ${column}`)].join(' and ') || 'the whole table';
  };
  const [before, after] = [describe(schemaOf(metadata)), describe(wanted)];
  if (before !== after) throw incompatible(url, `a partition was ${before} and is now ${after}`, wanted);
}

/** The metadata that the table needs for this schema, or nothing if it has it. Columns can only be added. */
export function evolve(url: string, metadata: Metadata | undefined, wanted: TableSchema): Metadata | undefined {
  assertSamePartitions(url, metadata, wanted);
  const fields = metadata ? fieldsOf(metadata) : [];
  for (const field of fields) {
    const type = wanted.columns[field.name];
    if (type === undefined) throw incompatible(url, `the column ${field.name} is gone`, wanted);
    if (type !== typeOf(field))
      throw incompatible(url, `the column ${field.name} was a ${typeOf(field)} and is now a ${type}`, wanted);
    if (!field.nullable || 'delta.invariants' in field.metadata) {
      throw incompatible(url, `another engine put a constraint on ${field.name}, which Ingot does not enforce`, wanted);
    }
  }
  const added = Object.entries(wanted.columns).filter(([name]) => !fields.some((field) => field.name === name));
  const formatBefore = Number(metadata?.configuration['ingot.format'] ?? 0);
  const format = Math.max(formatBefore, wanted.format ?? 1);
  if (added.length === 0 && format === formatBefore) return undefined;
  return {
    id: randomUUID(),
    format: { provider: 'parquet', options: {} },
    partitionColumns: partitionColumns(wanted),
    createdTime: Date.now(),
    ...metadata,
    configuration: {
      ...(metadata?.configuration ?? {
        ...(wanted.partitions && { 'ingot.period': wanted.partitions.period }),
        ...(wanted.appendOnly && { 'delta.appendOnly': 'true' }),
      }),
      'ingot.format': String(format),
    },
    schemaString: JSON.stringify({ type: 'struct', fields: [...fields, ...added.map(toField)] }),
  };
}
