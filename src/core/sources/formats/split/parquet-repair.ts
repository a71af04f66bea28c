// DuckDB reads a decimal of more than 38 digits as a wrong double, and cannot decode integers in split byte streams.
// A file with either is written again by another library.
import { readFileSync, writeFileSync } from 'node:fs';
import { DataType, Table, tableFromIPC, tableToIPC, Utf8, type Vector, vectorFromArray } from 'apache-arrow';
import * as parquet from 'parquet-wasm/node';
import { spellDecimal } from '../../../engine/decimal.js';
import { NUMERAL } from '../convert/json-numbers.js';

function asNumerals(decimals: Vector, scale: number): Vector {
  const texts = [...decimals].map((words: Uint32Array | null) => {
    const units = words && [...words].reduceRight((high, word) => (high << 32n) | BigInt(word), 0n);
    return units === null ? null : NUMERAL + spellDecimal(BigInt.asIntN(32 * (words?.length ?? 0), units), scale);
  });
  return vectorFromArray(texts, new Utf8());
}

/** Copies a file with the usual encodings, and with the columns in `wide` as marked text. It all passes through memory. */
export function rewriteParquet(path: string, wide: readonly string[], target: string): void {
  const table = tableFromIPC(parquet.readParquet(readFileSync(path)).intoIPCStream());
  const columns = table.schema.fields.map(({ name, type }, index) => {
    const values = table.getChildAt(index) as Vector;
    return [name, DataType.isDecimal(type) && wide.includes(name) ? asNumerals(values, type.scale) : values];
  });
  const copy = new Table(Object.fromEntries(columns));
  writeFileSync(target, parquet.writeParquet(parquet.Table.fromIPCStream(tableToIPC(copy, 'stream'))));
}
