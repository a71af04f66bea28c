/** Text is read and copied in whole vectors, so this many bytes must exist past the end of any. */
export const SLACK: usize = 32;

/** For short pieces, this is faster than `memory.copy`. It may run into the slack. */
@inline
export function copy(to: usize, from: usize, length: usize): void {
  let done: usize = 0;
  do {
    v128.store(to + done, v128.load(from + done));
    done += 16;
  } while (done < length);
}

/** Whether two pieces of one length have the same bytes. It may read into the slack. */
@inline
export function isSame(one: usize, other: usize, length: usize): bool {
  for (let at: usize = 0; at < length; at += 16) {
    const differences = i8x16.bitmask(i8x16.ne(v128.load(one + at), v128.load(other + at)));
    if (differences !== 0) return at + ctz(differences) >= length;
  }
  return true;
}

/** A copy that lasts. */
export function keep(from: usize, length: usize): usize {
  const kept = heap.alloc(length + SLACK);
  memory.copy(kept, from, length);
  return kept;
}

/** A buffer that grows. */
export class Bytes {
  start: usize = 0;
  length: usize = 0;
  private capacity: usize = 0;

  /** Makes room at the end, and gives its address. Earlier addresses in this buffer become invalid. */
  @inline
  reserve(count: usize): usize {
    if (this.length + count + SLACK > this.capacity) this.grow(count);
    return this.start + this.length;
  }

  /** The same, and counts the room as used. */
  @inline
  append(count: usize): usize {
    const at = this.reserve(count);
    this.length += count;
    return at;
  }

  /** Adds zeros up to this length. */
  @inline
  padTo(length: usize): void {
    if (length <= this.length) return;
    const count = length - this.length;
    memory.fill(this.append(count), 0, count);
  }

  private grow(count: usize): void {
    this.capacity = max<usize>(this.capacity * 2, this.length + count + SLACK);
    const larger = heap.alloc(this.capacity);
    memory.copy(larger, this.start, this.length);
    this.start = larger;
  }
}
