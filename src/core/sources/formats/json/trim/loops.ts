// Loads the WebAssembly that is built from wasm/.
import { readFileSync } from 'node:fs';

/** What wasm/index.ts exports. A place is its address. */
interface Loops {
  memory: { buffer: ArrayBuffer };
  gunzip(): void;
  reserveText(kept: number, count: number): number;
  reserveWord(count: number): number;
  newRoot(): number;
  addColumn(storage: number, isList: boolean): void;
  addPlace(parent: number, keyLength: number, kind: number, column: number): number;
  close(place: number): void;
  watch(place: number, isRequired: boolean, refusedSize: number): void;
  limitDigits(place: number, whole: number, fraction: number): void;
  groupBy(place: number): void;
  stampInto(column: number): void;
  trim(from: number, to: number, lineLimit: number, stamp: bigint): void;
  settle(): number;
  lineCount(): number;
  recordCount(): number;
  heldBytes(): number;
  dropRecords(): void;
  fillColumns(): number;
  countOf(column: number, which: number): number;
  partStart(column: number, part: number): number;
  partLength(column: number, part: number): number;
}

/** What wasm/gunzip.ts imports. */
interface GunzipHost {
  read(address: number, room: number): number;
  write(address: number, length: number): void;
}

/** TypeScript declares this only for browsers. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Loops };
};

/** The gzip is damaged or unusual, or a line is too long, damaged, oddly spaced, or not as the plan describes it. */
export class Irregular extends Error {}

// Made once, since taking a stack costs more than reading a line.
const IRREGULAR = new Irregular();

export function refuse(): never {
  throw IRREGULAR;
}

const LOOPS = new WebAssembly.Module(readFileSync(new URL('../../../../../../dist/trim.wasm', import.meta.url)));

/** An instance with a memory of its own. */
export function loadLoops(gunzip: GunzipHost = { read: refuse, write: refuse }): Loops {
  return new WebAssembly.Instance(LOOPS, { host: { throwIrregular: refuse }, gunzip }).exports;
}

/** A view that lasts until the memory grows. */
export function bytesAt({ memory }: Loops, address: number, length: number): Buffer {
  return Buffer.from(memory.buffer, address >>> 0, length);
}
