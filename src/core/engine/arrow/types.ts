import * as duckdb from '@duckdb/node-api';
import { type DuckDBType, DuckDBTypeId as Id } from '@duckdb/node-api';
import * as arrow from 'apache-arrow';
import { type ColumnType, parseType, type Scalar, type Type } from '../columns.js';
import type { Stored } from './values.js';

/** The Arrow type for a DuckDB type, and the way to its values. */
export interface Mapping {
  type: arrow.DataType;
  store(value: duckdb.DuckDBValue): Stored;
}

const DECLARED: Record<Exclude<Scalar['kind'], 'decimal'>, DuckDBType> = {
  string: duckdb.VARCHAR,
  long: duckdb.BIGINT,
  integer: duckdb.INTEGER,
  double: duckdb.DOUBLE,
  boolean: duckdb.BOOLEAN,
  date: duckdb.DATE,
  timestamp: duckdb.TIMESTAMPTZ,
  binary: duckdb.BLOB,
  json: duckdb.VARCHAR,
};

function driverType(type: Type): DuckDBType {
  switch (type.kind) {
    case 'decimal':
      return duckdb.DECIMAL(type.precision, type.scale);
    case 'list':
      return duckdb.LIST(driverType(type.item));
    case 'struct':
      return new duckdb.DuckDBStructType(
        type.fields.map(({ name }) => name),
        type.fields.map((field) => driverType(field.type)),
      );
    case 'map':
      return duckdb.MAP(driverType(type.key), driverType(type.value));
    default:
      return DECLARED[type.kind];
  }
}

export function declaredType(type: ColumnType): DuckDBType {
  return driverType(parseType(type));
}

function mapping<Value>(type: arrow.DataType, store?: (value: Value) => Stored): Mapping {
  return { type, store: (value) => (value === null || !store ? (value as Stored) : store(value as Value)) };
}

const micros = (value: { micros: bigint }): bigint => value.micros;
const nanos = (value: { nanos: bigint }): bigint => value.nanos;

function packInterval({ months, days, micros }: duckdb.DuckDBIntervalValue): bigint {
  return BigInt(months >>> 0) | (BigInt(days >>> 0) << 32n) | ((micros * 1000n) << 64n);
}

const SCALARS: Partial<Record<Id, Mapping>> = {
  [Id.BOOLEAN]: mapping(new arrow.Bool()),
  [Id.TINYINT]: mapping(new arrow.Int8()),
  [Id.SMALLINT]: mapping(new arrow.Int16()),
  [Id.INTEGER]: mapping(new arrow.Int32()),
  [Id.BIGINT]: mapping(new arrow.Int64()),
  [Id.UTINYINT]: mapping(new arrow.Uint8()),
  [Id.USMALLINT]: mapping(new arrow.Uint16()),
  [Id.UINTEGER]: mapping(new arrow.Uint32()),
  [Id.UBIGINT]: mapping(new arrow.Uint64()),
  [Id.HUGEINT]: mapping(new arrow.Decimal(0, 38)),
  [Id.FLOAT]: mapping(new arrow.Float32()),
  [Id.DOUBLE]: mapping(new arrow.Float64()),
  [Id.VARCHAR]: mapping(new arrow.Utf8()),
  [Id.BLOB]: mapping(new arrow.Binary(), (value: duckdb.DuckDBBlobValue) => value.bytes),
  [Id.DATE]: mapping(new arrow.DateDay(), (value: duckdb.DuckDBDateValue) => value.days),
  [Id.TIME]: mapping(new arrow.TimeMicrosecond(), micros),
  [Id.TIME_NS]: mapping(new arrow.TimeNanosecond(), nanos),
  [Id.TIMESTAMP]: mapping(new arrow.TimestampMicrosecond(), micros),
  [Id.TIMESTAMP_TZ]: mapping(new arrow.TimestampMicrosecond('UTC'), micros),
  [Id.TIMESTAMP_S]: mapping(new arrow.TimestampSecond(), (value: { seconds: bigint }) => value.seconds),
  [Id.TIMESTAMP_MS]: mapping(new arrow.TimestampMillisecond(), (value: { millis: bigint }) => value.millis),
  [Id.TIMESTAMP_NS]: mapping(new arrow.TimestampNanosecond(), nanos),
  [Id.INTERVAL]: mapping(new arrow.IntervalMonthDayNano(), packInterval),
};

export function field(name: string, { type }: Mapping, nullable = true): arrow.Field {
  return new arrow.Field(name, type, nullable);
}

/** A type that Arrow lacks, such as a UUID or an enum, becomes text. */
export function mappingOf(type: DuckDBType): Mapping {
  switch (type.typeId) {
    case Id.DECIMAL:
      return mapping(new arrow.Decimal(type.scale, type.width), ({ value }: duckdb.DuckDBDecimalValue) => value);
    case Id.LIST:
    case Id.ARRAY: {
      const item = mappingOf(type.valueType);
      return mapping(new arrow.List(field('item', item)), ({ items }: duckdb.DuckDBListValue) => items.map(item.store));
    }
    case Id.STRUCT: {
      const parts = type.entryNames.map((name) => ({ name, part: mappingOf(type.typeForEntry(name)) }));
      return mapping(
        new arrow.Struct(parts.map(({ name, part }) => field(name, part))),
        ({ entries }: duckdb.DuckDBStructValue) => parts.map(({ name, part }) => part.store(entries[name] ?? null)),
      );
    }
    case Id.MAP: {
      const [keys, values] = [mappingOf(type.keyType), mappingOf(type.valueType)];
      const entry = new arrow.Struct([field('key', keys, false), field('value', values)]);
      return mapping(new arrow.Map_(new arrow.Field('entries', entry, false)), ({ entries }: duckdb.DuckDBMapValue) =>
        entries.map(({ key, value }) => [keys.store(key), values.store(value)]),
      );
    }
    default:
      return SCALARS[type.typeId] ?? mapping(new arrow.Utf8(), String);
  }
}
