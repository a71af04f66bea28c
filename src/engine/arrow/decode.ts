import { type Data, DataType, DateUnit, Type, util, Vector } from 'apache-arrow';
import { type ColumnType, isList, type ScalarType, scalarOf } from '../columns.js';

const NUMBERS = [Type.Int, Type.Float, Type.Decimal];
const TIMES = [Type.Date, Type.Timestamp];
const LISTS = [Type.List, Type.LargeList, Type.FixedSizeList];
const ACCEPTED: Record<ScalarType, readonly Type[]> = {
  string: [Type.Utf8, Type.LargeUtf8, Type.Utf8View],
  long: NUMBERS,
  integer: NUMBERS,
  double: NUMBERS,
  boolean: [Type.Bool],
  date: TIMES,
  timestamp: TIMES,
  binary: [Type.Binary, Type.LargeBinary, Type.BinaryView, Type.FixedSizeBinary],
};
/** By Arrow's `TimeUnit`. */
const NANOS_PER_UNIT = [1_000_000_000n, 1_000_000n, 1000n, 1n];

/** Whether an Arrow column is of the declared kind. Each of its values must then still fit. */
export function canHold(declared: ColumnType, data: Data): boolean {
  // With only NULLs to go by, Arrow guesses a type.
  if (data.nullCount === data.length || DataType.isNull(data.type)) return true;
  if (data.dictionary) return data.dictionary.data.every((entries) => canHold(declared, entries));
  if (!isList(declared)) return ACCEPTED[scalarOf(declared)].includes(data.typeId);
  return LISTS.includes(data.typeId) && data.children.every((items) => canHold(scalarOf(declared), items));
}

type Getter = (index: number) => unknown;

function nanosToMicros(nanos: bigint): bigint {
  return (nanos < 0n ? nanos - 999n : nanos) / 1000n;
}

function validGetter(data: Data): Getter {
  const { type, values, valueOffsets, stride } = data;
  const offset = (index: number): number => Number(valueOffsets ? valueOffsets[index] : index * stride);
  if (DataType.isDictionary(type)) {
    const entry = getterOf(data.dictionary as Vector);
    return (index) => entry(Number(values[index]));
  }
  if (LISTS.includes(type.typeId)) {
    const item = getterOf(new Vector(data.children));
    return (index) => Array.from({ length: offset(index + 1) - offset(index) }, (_, at) => item(offset(index) + at));
  }
  if (DataType.isUtf8(type) || DataType.isLargeUtf8(type)) {
    // Arrow's decoder is slower, and drops a byte order mark at the start of a value.
    const bytes = Buffer.from(values.buffer, values.byteOffset, values.byteLength);
    return (index) => bytes.toString('utf8', offset(index), offset(index + 1));
  }
  if (DataType.isTimestamp(type)) {
    const unit = NANOS_PER_UNIT[type.unit] as bigint;
    return unit === 1000n ? (index) => values[index] : (index) => nanosToMicros(values[index] * unit);
  }
  if (DataType.isDate(type)) {
    const micros = type.unit === DateUnit.DAY ? 86_400_000_000n : 1000n;
    return (index) => BigInt(values[index]) * micros;
  }
  const vector = new Vector([data]);
  if (DataType.isDecimal(type)) {
    return (index) => {
      const digits = util.bigNumToString(vector.get(index));
      return type.scale === 0 ? BigInt(digits) : Number(`${digits}e${-type.scale}`);
    };
  }
  return (index) => vector.get(index);
}

/** A vector's values by index, as `storeAs` takes them: times are in microseconds. */
export function getterOf(vector: Vector): Getter {
  const chunks = vector.data.map((data) => ({ data, get: validGetter(data) }));
  return (index) => {
    let at = index;
    for (const { data, get } of chunks) {
      if (at < data.length) return data.typeId !== Type.Null && data.getValid(at) ? get(at) : null;
      at -= data.length;
    }
    return null;
  };
}
