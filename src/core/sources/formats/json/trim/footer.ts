// What makes a Parquet file of some row groups: the mark before them, and the footer after them. The numbers are those of
// parquet.thrift in the format's specification.
import type { ParquetFile } from '../../../../engine/parquet.js';
import { type ColumnChunk, ENCODINGS, lengthOf, type WrittenGroup } from './pages.js';
import type { Column } from './plan.js';
import { encode, type Struct } from './thrift.js';

export const MARK = Buffer.from('PAR1');

const [OPTIONAL, REPEATED] = [1, 2];
const [UNCOMPRESSED, SNAPPY] = [0, 1];
const LIST = { 6: 3 };
/** The physical type (1), with the converted (6) and the logical (10) one. */
const TYPES: Record<Column['type'], Struct & { 1: number }> = {
  boolean: { 1: 0 },
  long: { 1: 2 },
  timestamp: { 1: 2, 6: 10, 10: { 8: { 1: true, 2: { 2: {} } } } },
  string: { 1: 6, 6: 0 },
};
/** Without it, readers would not trust the bounds. */
const USUAL_ORDER = { 1: {} };

function schemaOf({ name, type, isList }: Column): Struct[] {
  if (!isList) return [{ ...TYPES[type], 3: OPTIONAL, 4: name }];
  return [
    { ...LIST, 3: OPTIONAL, 4: name, 5: 1 },
    { 3: REPEATED, 4: 'list', 5: 1 },
    { ...TYPES[type], 3: OPTIONAL, 4: 'element' },
  ];
}

function describeChunk({ name, type, isList }: Column, chunk: ColumnChunk, start: number): Struct {
  const { dictionaryBytes, bounds = [] } = chunk;
  const [least, greatest] = bounds.map((value) =>
    typeof value === 'bigint' ? new Uint8Array(BigInt64Array.of(value).buffer) : value,
  );
  const metadata = {
    1: TYPES[type][1],
    2: [ENCODINGS.plain, ENCODINGS.runs, ...(dictionaryBytes > 0 ? [ENCODINGS.dictionary] : [])],
    3: isList ? [name, 'list', 'element'] : [name],
    4: chunk.isPacked ? SNAPPY : UNCOMPRESSED,
    5: BigInt(chunk.count),
    6: BigInt(chunk.unpackedBytes),
    7: BigInt(chunk.bytes),
    9: BigInt(start + dictionaryBytes),
    11: dictionaryBytes > 0 ? BigInt(start) : undefined,
    12: isList ? undefined : { 3: BigInt(chunk.nulls), 5: greatest, 6: least },
  };
  return { 2: 0n, 3: metadata };
}

export const rowsIn = (groups: readonly WrittenGroup[]): number => groups.reduce((sum, { rows }) => sum + rows, 0);

/** For a file that has the mark, and then these groups in order. There must be some. */
export function footerOf(columns: readonly Column[], groups: readonly WrittenGroup[]): Buffer {
  let end = MARK.length;
  const described = groups.map(({ rows, chunks }) => ({
    1: chunks.map((chunk, index) => {
      end += chunk.bytes;
      return describeChunk(columns[index] as Column, chunk, end - chunk.bytes);
    }),
    2: BigInt(chunks.reduce((sum, { unpackedBytes }) => sum + unpackedBytes, 0)),
    3: BigInt(rows),
  }));
  const footer = encode({
    1: 1,
    2: [{ 4: 'schema', 5: columns.length }, ...columns.flatMap(schemaOf)],
    3: BigInt(rowsIn(groups)),
    4: described,
    6: 'Ingot version 1',
    7: columns.map(() => USUAL_ORDER),
  });
  return Buffer.concat([footer, lengthOf(footer), MARK]);
}

/** As DuckDB spells it. */
function spellTime(micros: bigint): string {
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const second = new Date(Number((micros - fraction) / 1000n)).toISOString().slice(0, 19).replace('T', ' ');
  return `${second}${`.${String(fraction).padStart(6, '0')}`.replace(/\.?0*$/, '')}+00`;
}

/** Those of the whole file, with bounds for integers and times. */
export function statisticsOf(columns: readonly Column[], groups: readonly WrittenGroup[]): ParquetFile['statistics'] {
  const statistics: ParquetFile['statistics'] = {};
  for (const [index, { name, type, isList }] of columns.entries()) {
    if (isList) continue;
    const chunks = groups.map((group) => group.chunks[index] as ColumnChunk);
    const values = chunks.flatMap(({ bounds }) => (type === 'string' ? [] : ((bounds ?? []) as bigint[])));
    values.sort((a, b) => Number(a - b));
    const [min, max] = [values[0], values.at(-1)].map((value) =>
      value === undefined ? undefined : type === 'timestamp' ? spellTime(value) : String(value),
    );
    statistics[name] = { nulls: chunks.reduce((sum, { nulls }) => sum + nulls, 0), min, max };
  }
  return statistics;
}
