// CRC-32, by Sam Russell's Chorba method.
// x^300 + x^155 + x^117 + x^89 + 1 is a multiple of CRC-32's polynomial, and stays one when each power is multiplied by
// 128. So XORing a vector into those 145, 183, 211 and 300 places after it, and making it zero, leaves the checksum as
// it was. That is several times as fast as a table, and leaves only 300 vectors for one.
const KEPT: usize = 300 * 16;

@inline
function carriedTo(at: usize): v128 {
  const near = v128.xor(v128.load(at + KEPT - 145 * 16), v128.load(at + KEPT - 183 * 16));
  return v128.xor(near, v128.xor(v128.load(at + KEPT - 211 * 16), v128.load(at)));
}

const TABLE = heap.alloc(4 * 256);
for (let byte: u32 = 0; byte < 256; byte++) {
  let state = byte;
  for (let bit = 0; bit < 8; bit++) state = (state >> 1) ^ (state & 1 ? 0xedb88320 : 0);
  store<u32>(TABLE + 4 * byte, state);
}

function byTable(before: u32, start: usize, length: usize): u32 {
  let state = before;
  for (let at = start; at < start + length; at++) {
    state = (state >> 8) ^ load<u32>(TABLE + 4 * ((state ^ load<u8>(at)) & 0xff));
  }
  return state;
}

export class Checksum {
  private state: u32 = 0;
  /** The vectors that were made zero, as they were then, after `KEPT` bytes of zeros. */
  private moved: usize;
  private rest: usize = heap.alloc(KEPT);

  constructor(longestBlock: usize) {
    this.moved = heap.alloc(KEPT + longestBlock);
  }

  get value(): u32 {
    return ~this.state;
  }

  reset(): void {
    this.state = ~0;
  }

  add(block: usize, length: usize): void {
    const whole = length > 2 * KEPT ? length & ~15 : 0;
    if (whole > 0) this.addVectors(block, whole - KEPT);
    this.state = byTable(this.state, block + whole, length - whole);
  }

  /** Takes `cut + KEPT` bytes. */
  private addVectors(block: usize, cut: usize): void {
    const moved = this.moved;
    // The state so far counts as a change to the first four bytes.
    v128.store(moved + KEPT, v128.xor(v128.load(block), i32x4(this.state, 0, 0, 0)));
    for (let at: usize = 16; at < cut; at += 16) {
      v128.store(moved + KEPT + at, v128.xor(v128.load(block + at), carriedTo(moved + at)));
    }
    memory.fill(moved + KEPT + cut, 0, KEPT);
    for (let at: usize = 0; at < KEPT; at += 16) {
      v128.store(this.rest + at, v128.xor(v128.load(block + cut + at), carriedTo(moved + cut + at)));
    }
    this.state = byTable(0, this.rest, KEPT);
  }
}
