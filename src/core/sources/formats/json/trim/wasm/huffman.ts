// The prefix codes of DEFLATE (RFC 1951), as tables to look the next bits up in.
import { refuse } from './host';

/**
 * An entry has the symbol's value in its upper half, then these flags, the length of its code in bits 8 to 11, and in
 * its low byte that length with the extra bits that follow the code.
 */
export enum Flag {
  Literal = 0x8000,
  EndOfBlock = 0x4000,
  /** In a table: the code is longer than the table's index. As a symbol: the format forbids it. */
  Unknown = 0x2000,
}

export const TABLE_BITS = 11;
const LONGEST = 15;
const MOST_SYMBOLS = 288;

export function literalOrLength(symbol: u32): u32 {
  if (symbol < 256) return (symbol << 16) | Flag.Literal;
  if (symbol === 256) return Flag.EndOfBlock;
  if (symbol >= 285) return symbol === 285 ? 258 << 16 : Flag.Unknown;
  const step = symbol - 257;
  if (step < 4) return (step + 3) << 16;
  const extra = (step >> 2) - 1;
  return ((((4 + (step & 3)) << extra) + 3) << 16) | extra;
}

export function distance(symbol: u32): u32 {
  if (symbol >= 30) return Flag.Unknown;
  if (symbol < 2) return (symbol + 1) << 16;
  const extra = (symbol >> 1) - 1;
  return ((((2 + (symbol & 1)) << extra) + 1) << 16) | extra;
}

/** Adds one to a code whose bits are in reverse, as they are in the stream. */
function nextCode(code: u32, length: u32): u32 {
  const carry: u32 = 0x80000000 >>> clz(code ^ ((1 << length) - 1));
  return (code & (carry - 1)) | carry;
}

export class Code {
  readonly table: usize = heap.alloc(4 << TABLE_BITS);
  /** The codes that are too long for the table, each with its entry. */
  private long: usize = heap.alloc(8 * MOST_SYMBOLS);
  private longCount: u32 = 0;

  constructor(private entryOf: (symbol: u32) => u32) {}

  /** `lengths` has a byte for each symbol. */
  build(lengths: usize, symbols: u32): void {
    let code: u32 = 0;
    let unused = 1;
    this.longCount = 0;
    store<u32>(this.table, Flag.Unknown);
    for (let length: u32 = 1; length <= <u32>LONGEST; length++) {
      // The shorter codes stand for every value of the new bit.
      if (length <= <u32>TABLE_BITS) memory.copy(this.table + (2 << length), this.table, 2 << length);
      unused *= 2;
      for (let symbol: u32 = 0; symbol < symbols; symbol++) {
        if (<u32>load<u8>(lengths + symbol) !== length) continue;
        if (--unused < 0) refuse();
        this.add(code, length, this.entryOf(symbol) + (length << 8) + length);
        code = nextCode(code, length);
      }
    }
  }

  /** For bits whose entry in the table is `Unknown`. */
  findLong(bits: u32): u32 {
    for (let at = this.long; at < this.long + 8 * this.longCount; at += 8) {
      const entry = load<u32>(at + 4);
      if ((bits & ((1 << ((entry >> 8) & 15)) - 1)) === load<u32>(at)) return entry;
    }
    refuse();
    return 0;
  }

  private add(code: u32, length: u32, entry: u32): void {
    if (entry & Flag.Unknown) return;
    if (length <= <u32>TABLE_BITS) store<u32>(this.table + 4 * code, entry);
    else store<u64>(this.long + 8 * this.longCount++, ((<u64>entry) << 32) | code);
  }
}
