// Unpacks a sound gzip file (RFC 1952), and refuses any other. ../gunzip.ts is the host.
import { copy } from './bytes';
import { Checksum } from './checksum';
import { refuse } from './host';
import { Code, distance, Flag, literalOrLength, TABLE_BITS } from './huffman';

/** Fills the room, unless the file ends first. Gives the number of bytes. */
declare function read(at: usize, room: usize): usize;
declare function write(at: usize, length: usize): void;

enum Header {
  Checksum = 2,
  Extra = 4,
  Name = 8,
  Comment = 16,
  Reserved = 0xe0,
}

/** The mark 1f 8b, and the method. */
const SIGNATURE = 0x088b1f;
const INPUT_BYTES: usize = 1 << 16;
const WINDOW_BYTES: usize = 1 << 15;
const BLOCK_BYTES: usize = 1 << 18;
/** More than one turn of a loop reads past the input's limit, or writes past the output's. */
const INPUT_MARGIN: usize = 32;
const OUTPUT_MARGIN: usize = 512;
const LENGTHS_ORDER = memory.data<u8>([16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]);

const INPUT = heap.alloc(INPUT_BYTES + 2 * INPUT_MARGIN);
const WINDOW = heap.alloc(WINDOW_BYTES + BLOCK_BYTES + OUTPUT_MARGIN);
const BLOCK = WINDOW + WINDOW_BYTES;
const LENGTHS = heap.alloc(512);
const literals = new Code(literalOrLength);
const distances = new Code(distance);
const codeLengths = new Code(literalOrLength);
const checksum = new Checksum(BLOCK_BYTES + OUTPUT_MARGIN);

/** The next bit of the input, counted from the start of its buffer. */
let position: usize = 0;
let inputLength: usize = 0;
let isLastInput = false;
let output: usize = 0;
/** The first byte of the member that is still in the window. */
let oldest: usize = 0;
/** Of the member. It wraps around, as the one in the trailer does. */
let size: u32 = 0;

/** Makes sure of the margin after `position`. At the end of the file, it holds stale bytes. */
function fillInput(): void {
  const used = position >> 3;
  if (position > 8 * inputLength) refuse();
  if (isLastInput || used + INPUT_MARGIN < inputLength) return;
  const kept = inputLength - used;
  memory.copy(INPUT, INPUT + used, kept);
  position &= 7;
  inputLength = kept + read(INPUT + kept, INPUT_BYTES - kept);
  isLastInput = inputLength < INPUT_BYTES;
}

/** At least 57 bits. */
@inline
function bitsAt(input: usize, at: usize): u64 {
  return load<u64>(input + (at >> 3)) >> (at & 7);
}

function take(count: u32): u32 {
  fillInput();
  const bits = bitsAt(INPUT, position) & (((<u64>1) << count) - 1);
  position += count;
  return <u32>bits;
}

function skipToByte(): void {
  position = (position + 7) & ~7;
}

function flush(): void {
  const length = output - BLOCK;
  checksum.add(BLOCK, length);
  size += <u32>length;
  write(BLOCK, length);
  memory.copy(WINDOW, WINDOW + length, WINDOW_BYTES);
  oldest = oldest > WINDOW + length ? oldest - length : WINDOW;
  output = BLOCK;
}

@inline
function lookUp(table: usize, bits: u64): u32 {
  return load<u32>(table + 4 * (<u32>bits & ((1 << TABLE_BITS) - 1)));
}

/** The entry's value, plus the extra bits that follow its code. */
@inline
function valueOf(entry: u32, bits: u64): u32 {
  return (entry >> 16) + ((<u32>bits & ((1 << entry) - 1)) >> ((entry >> 8) & 15));
}

/** Decodes until the input runs low or the output is full. Says whether the block has ended. */
function decodeSome(): bool {
  const input = INPUT;
  const literalTable = literals.table;
  const distanceTable = distances.table;
  const inputLimit = (isLastInput ? inputLength : inputLength - 8) * 8;
  const outputLimit = BLOCK + BLOCK_BYTES;
  const first = oldest;
  let at = position;
  let out = output;
  let hasEnded = false;
  let entry = lookUp(literalTable, bitsAt(input, at));
  // A turn uses at most 48 bits, so those that are left over nearly always give the next entry without a wait for a load.
  do {
    let bits = bitsAt(input, at);
    if (entry & (Flag.Literal | Flag.EndOfBlock | Flag.Unknown)) {
      if (entry & Flag.Unknown) {
        entry = lookUp(literalTable, bits);
        if (entry & Flag.Unknown) entry = literals.findLong(<u32>bits);
        continue;
      }
      at += entry & 0xff;
      if (entry & Flag.EndOfBlock) {
        hasEnded = true;
        break;
      }
      store<u8>(out++, entry >> 16);
      entry = lookUp(literalTable, bits >> entry);
      continue;
    }
    const length = valueOf(entry, bits);
    bits >>= entry;
    let far = lookUp(distanceTable, bits);
    if (far & Flag.Unknown) far = distances.findLong(<u32>bits);
    const back: usize = valueOf(far, bits);
    const used = (entry + far) & 0xff;
    at += used;
    entry = used + TABLE_BITS <= 57 ? lookUp(literalTable, bits >> far) : Flag.Unknown;
    if (back > out - first) refuse();
    if (back >= 16) {
      v128.store(out, v128.load(out - back));
      v128.store(out + 16, v128.load(out + 16 - back));
      if (length > 32) copy(out + 32, out + 32 - back, length - 32);
    } else for (let to = out; to < out + length; to++) store<u8>(to, load<u8>(to - back));
    out += length;
  } while (at <= inputLimit && out < outputLimit);
  position = at;
  output = out;
  return hasEnded;
}

function useFixedCodes(): void {
  memory.fill(LENGTHS, 8, 288);
  memory.fill(LENGTHS + 144, 9, 112);
  memory.fill(LENGTHS + 256, 7, 24);
  literals.build(LENGTHS, 288);
  memory.fill(LENGTHS, 5, 32);
  distances.build(LENGTHS, 32);
}

function readCodes(): void {
  const literalCount = take(5) + 257;
  const total = literalCount + take(5) + 1;
  const lengthCount = take(4) + 4;
  memory.fill(LENGTHS, 0, 19);
  for (let index: u32 = 0; index < lengthCount; index++) store<u8>(LENGTHS + load<u8>(LENGTHS_ORDER + index), take(3));
  codeLengths.build(LENGTHS, 19);
  for (let done: u32 = 0; done < total; ) {
    fillInput();
    const entry = lookUp(codeLengths.table, bitsAt(INPUT, position));
    if (entry & Flag.Unknown) refuse();
    position += entry & 0xff;
    // 16 repeats the last length, and 17 and 18 are runs of zeros.
    const symbol = entry >> 16;
    const count: u32 = symbol < 16 ? 1 : symbol === 16 ? take(2) + 3 : symbol === 17 ? take(3) + 3 : take(7) + 11;
    if (done + count > total || (symbol === 16 && done === 0)) refuse();
    memory.fill(LENGTHS + done, symbol < 16 ? <u8>symbol : symbol === 16 ? load<u8>(LENGTHS + done - 1) : 0, count);
    done += count;
  }
  literals.build(LENGTHS, literalCount);
  distances.build(LENGTHS + literalCount, total - literalCount);
}

function copyStoredBlock(): void {
  skipToByte();
  let length = take(16);
  if ((length ^ take(16)) !== 0xffff) refuse();
  for (; length > 0; length--) {
    if (output >= BLOCK + BLOCK_BYTES) flush();
    store<u8>(output++, take(8));
  }
}

function inflateBlock(): void {
  const kind = take(2);
  if (kind === 0) return copyStoredBlock();
  if (kind === 1) useFixedCodes();
  else if (kind === 2) readCodes();
  else refuse();
  do {
    fillInput();
    if (output >= BLOCK + BLOCK_BYTES) flush();
  } while (!decodeSome());
}

function skipHeader(): void {
  if (take(24) !== SIGNATURE) refuse();
  const flags = take(8);
  // No usual writer adds a checksum of the header, so zlib is left to verify one.
  if (flags & (Header.Checksum | Header.Reserved)) refuse();
  // The time, the level and the system.
  take(32);
  take(16);
  if (flags & Header.Extra) for (let length = take(16); length > 0; length--) take(8);
  if (flags & Header.Name) while (take(8) !== 0);
  if (flags & Header.Comment) while (take(8) !== 0);
}

export function gunzip(): void {
  position = inputLength = 0;
  isLastInput = false;
  do {
    oldest = output = BLOCK;
    size = 0;
    checksum.reset();
    skipHeader();
    for (let isLast = false; !isLast; inflateBlock()) isLast = take(1) === 1;
    flush();
    skipToByte();
    if (take(32) !== checksum.value || take(32) !== size) refuse();
    fillInput();
  } while (position < 8 * inputLength);
}
