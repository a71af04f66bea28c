// Writes row groups as Parquet has them, with one data page for each column. The numbers are those of parquet.thrift in
// the format's specification.
import { appendFileSync } from 'node:fs';
import type { Column } from './plan.js';
import { encode, type Struct } from './thrift.js';

/** A column's levels, run-length encoded, and its values. */
export interface Page {
  /** Values and nulls together. */
  count: number;
  valueCount: number;
  repetitions: Buffer;
  definitions: Buffer;
  /** In the plain encoding or, if the dictionary has entries, runs of indices of one byte. */
  values: Buffer;
  entries: number;
  dictionary: Buffer;
  /** The least and the greatest of integers or times. */
  bounds: Buffer;
}

export interface RowGroup {
  rows: number;
  /** In the order of the columns. */
  pages: Page[];
}

/** What the footer says of one column of a row group. */
export interface ColumnChunk {
  count: number;
  nulls: number;
  bytes: number;
  unpackedBytes: number;
  /** Of `bytes`. */
  dictionaryBytes: number;
  isPacked: boolean;
  /** The least and the greatest value, if they are known. */
  bounds?: [bigint, bigint] | [string, string] | undefined;
}

export interface WrittenGroup {
  rows: number;
  bytes: number;
  /** They follow each other without a gap. */
  chunks: ColumnChunk[];
}

/** Compresses with Snappy. Its files are larger than zstd's, but Node 20 has zstd only at a third of the speed. */
type Pack = (bytes: Buffer) => Uint8Array;

export const ENCODINGS = { plain: 0, runs: 3, dictionary: 8 };
const [DATA_PAGE, DICTIONARY_PAGE] = [0, 2];
const INDEX_BITS = Buffer.of(8);
/** Fewer bytes are not worth packing. */
const PACKED_FROM = 1024;
/** A longer text would swell the footer. */
const BOUND_BYTES = 100;

export function lengthOf({ length }: Uint8Array): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32LE(length);
  return bytes;
}

/** A text has bounds only where a dictionary makes them quick to find. */
function boundsOf({ bounds, entries, dictionary }: Page): ColumnChunk['bounds'] {
  if (bounds.length > 0) return [bounds.readBigInt64LE(0), bounds.readBigInt64LE(8)];
  const texts: Buffer[] = [];
  for (let at = 0; texts.length < entries; at += 4 + dictionary.readUInt32LE(at))
    texts.push(dictionary.subarray(at + 4, at + 4 + dictionary.readUInt32LE(at)));
  const [least, greatest] = [texts.sort(Buffer.compare)[0], texts.at(-1)];
  if (!least || !greatest || Math.max(least.length, greatest.length) > BOUND_BYTES) return undefined;
  return [least.toString(), greatest.toString()];
}

/** New memory for each page would cost more than compressing it. */
let workbench = Buffer.alloc(0);

/** The result lasts until the next call. */
function joined(pieces: readonly Uint8Array[], length: number): Buffer {
  if (workbench.length < length) workbench = Buffer.allocUnsafe(2 * length);
  let at = 0;
  for (const piece of pieces) {
    workbench.set(piece, at);
    at += piece.length;
  }
  return workbench.subarray(0, length);
}

const sizeOf = (pieces: readonly Uint8Array[]): number => pieces.reduce((sum, { length }) => sum + length, 0);

function writeChunk({ isList }: Column, page: Page, out: Uint8Array[], pack: Pack | undefined): ColumnChunk {
  const { count, entries, repetitions, definitions, values, dictionary } = page;
  const levels = (isList ? [repetitions, definitions] : [definitions]).flatMap((runs) => [lengthOf(runs), runs]);
  const data = entries > 0 ? [...levels, INDEX_BITS, values] : [...levels, values];
  const isPacked = pack !== undefined && sizeOf(data) + (entries > 0 ? dictionary.length : 0) >= PACKED_FROM;
  let [bytes, unpackedBytes] = [0, 0];
  function addPage(type: number, body: Buffer[], details: Struct): void {
    const size = sizeOf(body);
    const stored = isPacked && pack ? [pack(joined(body, size))] : body;
    const header = encode({ 1: type, 2: size, 3: sizeOf(stored), ...details });
    out.push(header, ...stored);
    bytes += header.length + sizeOf(stored);
    unpackedBytes += header.length + size;
  }
  if (entries > 0) addPage(DICTIONARY_PAGE, [dictionary], { 7: { 1: entries, 2: ENCODINGS.plain } });
  const dictionaryBytes = bytes;
  const encoding = entries > 0 ? ENCODINGS.dictionary : ENCODINGS.plain;
  addPage(DATA_PAGE, data, { 5: { 1: count, 2: encoding, 3: ENCODINGS.runs, 4: ENCODINGS.runs } });
  const nulls = count - page.valueCount;
  return { count, nulls, bytes, unpackedBytes, dictionaryBytes, isPacked, bounds: isList ? undefined : boundsOf(page) };
}

/** Appends a row group to a file. */
export function writeRowGroup(
  path: string,
  columns: readonly Column[],
  { rows, pages }: RowGroup,
  pack?: Pack,
): WrittenGroup {
  const out: Uint8Array[] = [];
  const chunks = columns.map((column, index) => writeChunk(column, pages[index] as Page, out, pack));
  const bytes = sizeOf(out);
  appendFileSync(path, joined(out, bytes));
  return { rows, bytes, chunks };
}
