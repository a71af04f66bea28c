// Thrift's compact protocol, as far as Parquet's headers and footer need it.

/** A number is an i32 and a bigint an i64, and neither is negative. A list is not empty. */
export type Thrift = boolean | number | bigint | string | Uint8Array | Thrift[] | Struct;
/** Its fields by their ids, each at most 15 above the last. */
export type Struct = { [id: number]: Thrift | undefined };

const TYPES = { true: 1, false: 2, i32: 5, i64: 6, binary: 8, list: 9, struct: 12 };

function typeOf(value: Thrift): number {
  if (typeof value === 'number') return TYPES.i32;
  if (typeof value === 'bigint') return TYPES.i64;
  if (typeof value === 'boolean') return TYPES[`${value}`];
  if (typeof value === 'string' || value instanceof Uint8Array) return TYPES.binary;
  return Array.isArray(value) ? TYPES.list : TYPES.struct;
}

function putVarint(out: number[], value: number): void {
  let rest = value;
  for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) out.push(0x80 + (rest % 0x80));
  out.push(rest);
}

function put(out: number[], value: Thrift): number[] {
  if (typeof value === 'number' || typeof value === 'bigint') putVarint(out, 2 * Number(value));
  else if (typeof value === 'string') put(out, Buffer.from(value));
  else if (value instanceof Uint8Array) {
    putVarint(out, value.length);
    for (const byte of value) out.push(byte);
  } else if (Array.isArray(value)) {
    out.push((Math.min(value.length, 15) << 4) | typeOf(value[0] as Thrift));
    if (value.length >= 15) putVarint(out, value.length);
    for (const item of value) put(out, item);
  } else if (typeof value === 'object') {
    let last = 0;
    for (const id in value) {
      const field = value[id];
      if (field === undefined) continue;
      out.push(((Number(id) - last) << 4) | typeOf(field));
      put(out, field);
      last = Number(id);
    }
    out.push(0);
  }
  return out;
}

export function encode(struct: Struct): Buffer {
  return Buffer.from(put([], struct));
}
