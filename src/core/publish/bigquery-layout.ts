import type { TableField, TableMetadata } from '@google-cloud/bigquery';
import { type Columns, type Descriptions, isNested, parseType, type Scalar, type Type } from '../engine/columns.js';
import { eachItem, fieldOf, itemAt, structLike } from '../engine/nested.js';
import { type Sql, sql } from '../engine/sql.js';
import { partitioningOf } from '../lake/asset-table.js';
import type { LiveFile } from '../lake/log.js';
import type { TableSchema } from '../lake/schema.js';

/** GoogleSQL's names, which the API takes too. */
const TYPES: Record<Exclude<Scalar['kind'], 'decimal'>, string> = {
  string: 'STRING',
  long: 'INT64',
  integer: 'INT64',
  double: 'FLOAT64',
  boolean: 'BOOL',
  date: 'DATE',
  timestamp: 'TIMESTAMP',
  binary: 'BYTES',
  // BigQuery's own JSON type rounds or refuses a number that a double cannot hold.
  json: 'STRING',
};
const NUMERIC = { wholeDigits: 29, scale: 9 };
const CLUSTERED_KINDS: readonly Type['kind'][] = [
  'string',
  'long',
  'integer',
  'decimal',
  'boolean',
  'date',
  'timestamp',
];
const DAY_MS = 86_400_000;
const CLUSTER_LIMIT = 4;
const DESCRIPTION_LIMIT = 1024;

const entryOf = ({ key, value }: Type & { kind: 'map' }): Type => ({
  kind: 'struct',
  fields: [
    { name: 'key', type: key },
    { name: 'value', type: value },
  ],
});

/**
 * A value and its type as BigQuery can hold them. It has no maps, which become lists of keys and values, and no list
 * directly inside another, which goes in a struct's field `items`. Its lists cannot hold NULL.
 */
export function forBigQuery(value: Sql, type: Type, depth = 0): { value: Sql; type: Type } {
  if (type.kind === 'map') return forBigQuery(sql`map_entries(${value})`, { kind: 'list', item: entryOf(type) }, depth);
  if (type.kind === 'struct') {
    const fields = type.fields.map(({ name, type }) => ({ name, ...forBigQuery(fieldOf(value, name), type, depth) }));
    return {
      value: structLike(
        value,
        fields.map((field) => [field.name, field.value]),
      ),
      type: { kind: 'struct', fields: fields.map(({ name, type }) => ({ name, type })) },
    };
  }
  if (type.kind !== 'list') return { value, type };
  const item = itemAt(depth);
  const inner = forBigQuery(item, type.item, depth + 1);
  if (inner.type.kind === 'list') {
    const wrapper: Type = { kind: 'struct', fields: [{ name: 'items', type: inner.type }] };
    return { value: eachItem(value, depth, sql`{items: ${inner.value}}`), type: { kind: 'list', item: wrapper } };
  }
  const present = sql`list_filter(${value}, lambda ${item}: ${item} IS NOT NULL)`;
  return { value: eachItem(present, depth, inner.value), type: { kind: 'list', item: inner.type } };
}

/** How many NULL list items `forBigQuery` leaves out of a value. Absent if its type has no list. */
export function countNullItems(value: Sql, type: Type, depth = 0): Sql | undefined {
  if (type.kind === 'map')
    return countNullItems(sql`map_entries(${value})`, { kind: 'list', item: entryOf(type) }, depth);
  if (type.kind === 'struct') {
    const counts = type.fields.flatMap(({ name, type }) => countNullItems(fieldOf(value, name), type, depth) ?? []);
    return counts.length > 0 ? sql.join(counts, sql` + `) : undefined;
  }
  if (type.kind !== 'list') return undefined;
  const item = itemAt(depth);
  const inner = countNullItems(item, type.item, depth + 1) ?? sql`0`;
  // An inner list is wrapped in a struct, and so keeps its place.
  const isWrapped = type.item.kind === 'list' || type.item.kind === 'map';
  const count = isWrapped ? inner : sql`CASE WHEN ${item} IS NULL THEN 1 ELSE ${inner} END`;
  return sql`coalesce(list_sum(${eachItem(value, depth, count)}), 0)`;
}

function toField(name: string, type: Type): TableField {
  if (type.kind === 'list') return { ...toField(name, type.item), mode: 'REPEATED' };
  if (isNested<Scalar>(type)) {
    const fields = type.kind === 'struct' ? type.fields : [];
    return { name, type: 'RECORD', mode: 'NULLABLE', fields: fields.map((field) => toField(field.name, field.type)) };
  }
  if (type.kind !== 'decimal') return { name, type: TYPES[type.kind], mode: 'NULLABLE' };
  const isNarrow = type.scale <= NUMERIC.scale && type.precision - type.scale <= NUMERIC.wholeDigits;
  return { name, type: isNarrow ? 'NUMERIC' : 'BIGNUMERIC', mode: 'NULLABLE' };
}

export function fieldsOf(columns: Columns): TableField[] {
  return Object.entries(columns).map(([name, type]) => toField(name, forBigQuery(sql``, parseType(type)).type));
}

/** A field keeps what was written of it in BigQuery, unless its column has a description. */
export function described(fields: readonly TableField[], descriptions: Descriptions): TableField[] {
  return fields.map((field) => {
    const text = Object.hasOwn(descriptions, field.name ?? '') && descriptions[field.name ?? ''];
    return text ? { ...field, description: text.slice(0, DESCRIPTION_LIMIT).replace(/\p{Cs}$/u, '') } : field;
  });
}

/** A field's type in GoogleSQL. */
export function sqlTypeOf({ type = '', mode, fields }: TableField): string {
  const item = fields ? `STRUCT<${fields.map((field) => `\`${field.name}\` ${sqlTypeOf(field)}`).join(', ')}>` : type;
  return mode === 'REPEATED' ? `ARRAY<${item}>` : item;
}

/**
 * The first date or time column whose values lie in or next to their partition's period, in every file. Any other,
 * such as a date of birth, would spread each load over thousands of BigQuery's partitions.
 */
function periodColumn(schema: TableSchema, files: readonly LiveFile[]): string | undefined {
  const { columns, partitions } = schema;
  if (!partitions) return undefined;
  const partitioning = partitioningOf(schema);
  const isNearPeriod = (name: string, { add, bounds }: LiveFile): boolean => {
    const { start, end } = partitioning.point(partitioning.idOfValues(add.partitionValues));
    const margin = Math.max(end - start, DAY_MS);
    const span = bounds[name];
    return span !== undefined && start - margin <= span[0] && span[1] < end + margin;
  };
  const filled = files.filter(({ rows }) => rows > 0);
  return [partitions.column, ...Object.keys(columns)]
    .filter((name) => columns[name] === 'date' || columns[name] === 'timestamp')
    .find(
      (name) => name === partitions.column || (filled.length > 0 && filled.every((file) => isNearPeriod(name, file))),
    );
}

/**
 * A table is partitioned by the column that follows its periods, since dashboards filter on that. One without such a
 * column is clustered by its partition column instead. Its keys and `sortBy` become the clustering.
 */
export function layoutOf(schema: TableSchema, sortBy: readonly string[], files: readonly LiveFile[]): TableMetadata {
  const { columns, descriptions = {}, partitions, keys = [] } = schema;
  const time = periodColumn(schema, files);
  const clustered = [...new Set([...(partitions && !time ? [partitions.column] : []), ...keys, ...sortBy])]
    .filter((name) => CLUSTERED_KINDS.includes(parseType(columns[name] ?? 'json').kind))
    .slice(0, CLUSTER_LIMIT);
  return {
    schema: { fields: described(fieldsOf(columns), descriptions) },
    ...(time && {
      timePartitioning: { field: time, type: ['day', 'hour'].includes(partitions?.period ?? '') ? 'DAY' : 'MONTH' },
    }),
    ...(clustered.length > 0 && { clustering: { fields: clustered } }),
  };
}

/** The API also answers with the names of legacy SQL. */
const STANDARD_NAMES: Record<string, string> = {
  INTEGER: 'INT64',
  FLOAT: 'FLOAT64',
  BOOLEAN: 'BOOL',
  RECORD: 'STRUCT',
};

/** Whether a column or a field that a table has is wanted with another type. */
export function hasOtherTypes(existing: readonly TableField[], wanted: readonly TableField[]): boolean {
  const typeOf = ({ type = '' }: TableField): string => STANDARD_NAMES[type] ?? type;
  return wanted.some((field) => {
    const own = existing.find(({ name }) => name === field.name);
    return own && (typeOf(own) !== typeOf(field) || hasOtherTypes(own.fields ?? [], field.fields ?? []));
  });
}
