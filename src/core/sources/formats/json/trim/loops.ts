// Loads the WebAssembly that is built from wasm/.
import { readFileSync } from 'node:fs';

/** What wasm/index.ts exports. A place is its address. */
interface Loops {
  memory: { buffer: ArrayBuffer };
  reserveText(kept: number, count: number): number;
  reserveWord(count: number): number;
  rootPlace(): number;
  addColumn(storage: number, isList: boolean): void;
  addPlace(parent: number, keyLength: number, kind: number, column: number): number;
  watch(place: number, isRequired: boolean, refusedSize: number): void;
  groupBy(place: number): void;
  stampInto(column: number): void;
  trim(length: number, lineLimit: number, stamp: bigint): number;
  heldBytes(): number;
  dropRecords(): void;
  fillColumns(): number;
  lengthOf(column: number, ofLists: boolean): number;
  nullsOf(column: number, ofLists: boolean): number;
  boundOf(column: number, isUpper: boolean): bigint;
  partStart(column: number, part: number): number;
  partLength(column: number, part: number): number;
}

/** TypeScript declares this only for browsers. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Loops };
};

/** A line is too long, damaged, oddly spaced, or not as the plan describes it. */
export class Irregular extends Error {}

export function refuse(): never {
  throw new Irregular();
}

const LOOPS = new WebAssembly.Module(readFileSync(new URL('../../../../../../dist/trim.wasm', import.meta.url)));

/** An instance with a memory of its own. */
export function loadLoops(): Loops {
  return new WebAssembly.Instance(LOOPS, { host: { throwIrregular: refuse } }).exports;
}

/** A view that lasts until the memory grows. */
export function bytesAt({ memory }: Loops, address: number, length: number): Buffer {
  return Buffer.from(memory.buffer, address >>> 0, length);
}
