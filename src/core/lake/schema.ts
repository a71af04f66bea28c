import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { listSome, UsageError } from '../common/errors.js';
import { memoize } from '../common/memoize.js';
import { type Columns, type Descriptions, sameType } from '../engine/columns.js';
import type { Metadata } from './actions.js';
import { type Field, fieldsFor, fieldsOf, toField, typeOf } from './fields.js';
import { FORMAT, FORMAT_VERSION, isOwn, notOwn } from './format.js';
import { isWider } from './widening.js';

export interface TableSchema {
  /** With the partition columns. */
  columns: Columns;
  descriptions?: Descriptions;
  partitions: { column: string; period: string; zone?: string | undefined } | undefined;
  /** The columns of its partitions by key. */
  keys?: readonly string[];
  appendOnly: boolean;
}

// Cached, because every read of a table needs its schema.
const schemas = memoize<Metadata, TableSchema>();

export function schemaOf(metadata: Metadata): TableSchema {
  return schemas(metadata, '', () => parseSchema(metadata));
}

function parseSchema(metadata: Metadata): TableSchema {
  const { 'ingot.period': period, 'ingot.zone': zone } = metadata.configuration;
  const [column, ...keys] =
    period === undefined ? [undefined, ...metadata.partitionColumns] : metadata.partitionColumns;
  return {
    columns: Object.fromEntries(fieldsOf(metadata).map((field) => [field.name, typeOf(field)])),
    partitions: column === undefined ? undefined : { column, period: period ?? '', ...(zone && { zone }) },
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

export const INCARNATION = 'ingot.incarnation';

/** Tells a table from one that replaced it, which has the same Delta id. */
export function incarnationOf(metadata: Metadata | undefined): string | undefined {
  return metadata && (metadata.configuration[INCARNATION] ?? metadata.id);
}

export function withIncarnationOf(source: Metadata, metadata: Metadata): Metadata {
  return { ...metadata, configuration: { ...metadata.configuration, [INCARNATION]: incarnationOf(source) as string } };
}

export function describePartitions({ partitions, keys = [], columns }: TableSchema): string {
  const zone = partitions?.zone ? ` of ${partitions.zone}` : '';
  const time = partitions
    ? [`a ${partitions.period}${zone} in ${partitions.column} (${columns[partitions.column]})`]
    : [];
  return [...time, ...keys.map((column) => `a key in ${column}`)].join(' and ') || 'the whole table';
}

/** Why a table's files cannot stay in a table with this schema, if they cannot. Columns can only be added. */
export function schemaConflictOf(metadata: Metadata | undefined, wanted: TableSchema): string | undefined {
  if (!metadata) return undefined;
  const schema = schemaOf(metadata);
  const [before, after] = [describePartitions(schema), describePartitions(wanted)];
  if (before !== after) return `a partition was ${before} and is now ${after}`;
  const changes = Object.entries(schema.columns).flatMap(([name, was]) => {
    const type = Object.hasOwn(wanted.columns, name) ? wanted.columns[name] : undefined;
    if (type === undefined) return `the column ${name} is gone`;
    return type === was || sameType(type, was) ? [] : `the column ${name} was a ${was} and is now a ${type}`;
  });
  return changes.length > 0 ? listSome(changes, 3) : undefined;
}

/** The metadata of an append-only table once its files have been rewritten with the wider types of a schema, if it has any. */
export function widenedMetadata(metadata: Metadata | undefined, wanted: TableSchema): Metadata | undefined {
  if (!metadata || !wanted.appendOnly) return undefined;
  const columns = new Map(Object.entries(storedColumns(wanted)));
  const fields = fieldsOf(metadata);
  const widened = fields.map((field) => {
    const type = columns.get(field.name);
    if (!type || !isWider(type, typeOf(field))) return field;
    const wide = toField([field.name, type]);
    return { ...field, type: wide.type, metadata: { ...field.metadata, ...wide.metadata } };
  });
  if (widened.every((field, at) => field === fields[at])) return undefined;
  return { ...metadata, schemaString: JSON.stringify({ type: 'struct', fields: widened }) };
}

/** Refuses a table that neither takes the schema nor may be replaced by one that does. */
export function assertReplaceable(url: string, metadata: Metadata | undefined, wanted: TableSchema): void {
  if (!isOwn(metadata)) throw notOwn(url);
  const schemaConflict = schemaConflictOf(metadata, wanted);
  if (!metadata || schemaConflict === undefined || !(wanted.appendOnly || schemaOf(metadata).appendOnly)) return;
  throw new UsageError(
    `${url} cannot take this change: ${schemaConflict}. Keep what it has, and add a column for what is new: this table is append-only, so it can only gain a column or widen a type.`,
  );
}

function metadataFor(wanted: TableSchema, metadata: Metadata | undefined, fields: Field[]): Metadata {
  const { 'ingot.period': _period, 'ingot.zone': _zone, ...configuration } = metadata?.configuration ?? {};
  return {
    id: randomUUID(),
    format: { provider: 'parquet', options: {} },
    createdTime: Date.now(),
    ...metadata,
    partitionColumns: partitionColumns(wanted),
    configuration: {
      ...configuration,
      ...(wanted.partitions && { 'ingot.period': wanted.partitions.period }),
      ...(wanted.partitions?.zone && { 'ingot.zone': wanted.partitions.zone }),
      ...(wanted.appendOnly && !metadata && { 'delta.appendOnly': 'true' }),
      [FORMAT]: String(FORMAT_VERSION),
    },
    schemaString: JSON.stringify({ type: 'struct', fields: fieldsFor(wanted.columns, wanted.descriptions, fields) }),
  };
}

/** The metadata that the table needs for this schema, or nothing if it has it or must first be widened. */
export function evolve(url: string, metadata: Metadata | undefined, wanted: TableSchema): Metadata | undefined {
  const widened = widenedMetadata(metadata, wanted);
  if (widened) return void evolve(url, widened, wanted);
  assertReplaceable(url, metadata, wanted);
  const schemaConflict = schemaConflictOf(metadata, wanted);
  if (schemaConflict !== undefined) throw new Error(`${url} was replaced by another run: ${schemaConflict}.`);
  const fields = metadata ? fieldsOf(metadata) : [];
  const constrained = fields.find((field) => !field.nullable || 'delta.invariants' in field.metadata);
  if (constrained) {
    throw new UsageError(
      `${url} cannot be written: another engine put a constraint on ${constrained.name}, which Ingot does not enforce. Drop it with that engine.`,
    );
  }
  const evolved = metadataFor(wanted, metadata, fields);
  return isDeepStrictEqual(fieldsOf(evolved), fields) ? undefined : evolved;
}

/** What a table's files must fit. Descriptions and other engines' properties are not part of it. */
export function shapeOf(metadata: Metadata | undefined): string {
  if (!metadata) return '';
  const schema = schemaOf(metadata);
  return JSON.stringify([schema.columns, describePartitions(schema), incarnationOf(metadata)]);
}

/** A table's metadata with the shape that it had earlier. */
export function withShapeOf(earlier: Metadata, metadata: Metadata): Metadata {
  const isOfShape = ([name]: [string, string]): boolean => [INCARNATION, 'ingot.period', 'ingot.zone'].includes(name);
  const configuration = Object.fromEntries([
    ...Object.entries(metadata.configuration).filter((entry) => !isOfShape(entry)),
    ...Object.entries(earlier.configuration).filter(isOfShape),
  ]);
  return { ...metadata, schemaString: earlier.schemaString, partitionColumns: earlier.partitionColumns, configuration };
}

/** The metadata of a table whose files are all replaced by those of a fork. It keeps its Delta id and its properties. */
export function replacedMetadata(
  metadata: Metadata | undefined,
  wanted: TableSchema,
  fork: Metadata | undefined,
): Metadata {
  return withIncarnationOf(fork ?? metadataFor(wanted, undefined, []), metadataFor(wanted, metadata, []));
}
