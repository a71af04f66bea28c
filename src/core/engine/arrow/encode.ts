import { Data, DataType, makeData, RecordBatch, type Schema, Struct, Type } from 'apache-arrow';
import { DECIMAL_SCALES, type Stored } from './values.js';

// Arrow's own builders take a time as a number of milliseconds, which cannot hold every microsecond.

function bitmap(values: readonly Stored[], isSet: (value: Stored) => boolean): Uint8Array {
  const bits = new Uint8Array(Math.ceil(values.length / 64) * 8);
  values.forEach((value, index) => {
    if (isSet(value)) bits[index >> 3] = (bits[index >> 3] as number) | (1 << (index & 7));
  });
  return bits;
}

function offsetsOf<T>(values: readonly (T | null)[], lengthOf: (value: T) => number): Int32Array {
  const offsets = new Int32Array(values.length + 1);
  let end = 0;
  values.forEach((value, index) => {
    if (value !== null) end += lengthOf(value);
    offsets[index + 1] = end;
  });
  return offsets;
}

function encodeBytes(values: readonly (string | Uint8Array | null)[]): Buffers {
  const offsets = offsetsOf(values, Buffer.byteLength);
  const data = Buffer.alloc(offsets[values.length] as number);
  values.forEach((value, index) => {
    if (typeof value === 'string') data.write(value, offsets[index] as number);
    else if (value !== null) data.set(value, offsets[index]);
  });
  return { offsets, data };
}

/** Decimals and intervals, from a bigint of 128 bits. */
function encodeWide(type: DataType, values: readonly (bigint | null)[]): Buffers {
  const halves = new BigInt64Array(values.length * 2);
  values.forEach((value, index) => {
    if (value !== null) halves.set([value, value >> 64n], index * 2);
  });
  if (DataType.isDecimal(type)) DECIMAL_SCALES.set(halves.buffer, type.scale);
  return { data: new type.ArrayType(halves.buffer) };
}

function encodeNumbers(type: DataType, values: readonly Stored[]): Buffers {
  const data = new type.ArrayType(values.length);
  values.forEach((value, index) => {
    if (value !== null) data[index] = value;
  });
  return { data };
}

interface Buffers {
  offsets?: Int32Array;
  data?: ArrayBufferView;
  children?: Data[];
}

function layOut(type: DataType, values: readonly Stored[]): Buffers {
  const lists = values as readonly (Stored[] | null)[];
  switch (type.typeId) {
    case Type.Bool:
      return { data: bitmap(values, Boolean) };
    case Type.Utf8:
    case Type.Binary:
      return encodeBytes(values as (string | Uint8Array | null)[]);
    case Type.Decimal:
    case Type.Interval:
      return encodeWide(type, values as (bigint | null)[]);
    case Type.List:
    case Type.Map: {
      const items = lists.flatMap((list) => list ?? []);
      const children = type.children.map((field) => encodeColumn(field.type, items));
      return { offsets: offsetsOf(lists, (list) => list.length), children };
    }
    case Type.Struct: {
      const field = (index: number): Stored[] => lists.map((fields) => fields?.[index] ?? null);
      return { children: type.children.map(({ type }, index) => encodeColumn(type, field(index))) };
    }
    default:
      return encodeNumbers(type, values);
  }
}

function encodeColumn(type: DataType, values: readonly Stored[]): Data {
  const { offsets, data, children } = layOut(type, values);
  const nulls = values.reduce((count: number, value) => count + Number(value === null), 0);
  const validity = bitmap(values, (value) => value !== null);
  return new Data(type, 0, values.length, nulls, [offsets, data, validity] as never, children);
}

/** A record batch from the values of each of the schema's columns. */
export function encodeBatch(schema: Schema, columns: readonly (readonly Stored[])[], length: number): RecordBatch {
  const children = schema.fields.map(({ type }, index) => encodeColumn(type, columns[index] ?? []));
  return new RecordBatch(schema, makeData({ type: new Struct(schema.fields), length, nullCount: 0, children }));
}
