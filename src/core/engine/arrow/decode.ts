import { type Data, DataType, DateUnit, Type, Vector } from 'apache-arrow';
import type { Type as Declared } from '../columns.js';
import { decimalAt, Rounded } from './values.js';

const NUMBERS = [Type.Int, Type.Float, Type.Decimal];
const TIMES = [Type.Date, Type.Timestamp];
const LISTS = [Type.List, Type.LargeList, Type.FixedSizeList];
const TEXTS = [Type.Utf8, Type.LargeUtf8, Type.Utf8View];
const ACCEPTED: Record<Declared['kind'], readonly Type[]> = {
  string: TEXTS,
  long: NUMBERS,
  integer: NUMBERS,
  double: NUMBERS,
  boolean: [Type.Bool],
  date: TIMES,
  timestamp: TIMES,
  binary: [Type.Binary, Type.LargeBinary, Type.BinaryView, Type.FixedSizeBinary],
  decimal: [...NUMBERS, ...TEXTS],
  json: TEXTS,
  list: LISTS,
  struct: [Type.Struct],
  map: [Type.Map],
};
/** By Arrow's `TimeUnit`. */
const NANOS_PER_UNIT = [1_000_000_000n, 1_000_000n, 1000n, 1n];

/** Whether an Arrow column is of the declared kind. Each of its values must then still fit. */
export function canHold(declared: Declared, data: Data): boolean {
  // With only NULLs to go by, Arrow guesses a type.
  if (data.nullCount === data.length || DataType.isNull(data.type)) return true;
  if (data.dictionary) return data.dictionary.data.every((entries) => canHold(declared, entries));
  if (!ACCEPTED[declared.kind].includes(data.typeId)) return false;
  const areHeld = (types: readonly (Declared | undefined)[], { children }: Data): boolean =>
    types.every((type, index) => type && canHold(type, children[index] as Data));
  if (declared.kind === 'list') return areHeld([declared.item], data);
  if (declared.kind === 'map') return areHeld([declared.key, declared.value], data.children[0] as Data);
  if (declared.kind !== 'struct') return true;
  const types = new Map(declared.fields.map(({ name, type }) => [name.toLowerCase(), type]));
  const given = (data.type as DataType).children.map(({ name }) => name.toLowerCase());
  return (
    new Set(given).size === types.size &&
    areHeld(
      given.map((name) => types.get(name)),
      data,
    )
  );
}

type Getter = (index: number) => unknown;

function nanosToMicros(nanos: bigint): bigint | Rounded {
  const micros = (nanos < 0n ? nanos - 999n : nanos) / 1000n;
  return micros * 1000n === nanos ? micros : new Rounded(micros, `${nanos} ns`);
}

function validGetter(data: Data): Getter {
  const { type, values, valueOffsets, stride } = data;
  const offset = (index: number): number => Number(valueOffsets ? valueOffsets[index] : index * stride);
  if (DataType.isDictionary(type)) {
    const entry = getterOf(data.dictionary as Vector);
    return (index) => entry(Number(values[index]));
  }
  const childrenOf = ({ children }: Data): Getter[] => children.map((child) => getterOf(new Vector([child])));
  const listOf =
    (item: Getter): Getter =>
    (index) =>
      Array.from({ length: offset(index + 1) - offset(index) }, (_, at) => item(offset(index) + at));
  if (LISTS.includes(type.typeId)) return listOf(childrenOf(data)[0] as Getter);
  if (DataType.isMap(type)) {
    const [key, value] = childrenOf(data.children[0] as Data) as [Getter, Getter];
    return listOf((index) => ({ key: key(index), value: value(index) }));
  }
  if (DataType.isStruct(type)) {
    const fields = childrenOf(data);
    return (index) => Object.fromEntries(type.children.map(({ name }, at) => [name, fields[at]?.(index)]));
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
  if (DataType.isDecimal(type))
    return (index) => decimalAt(values.subarray(offset(index), offset(index + 1)), type.scale);
  const vector = new Vector([data]);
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
