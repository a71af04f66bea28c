// Lines of a local file, by byte offset.
import { BLOCK_BYTES, readAt, readRange } from '../../files/bytes.js';

const NEWLINE = 10;
export const RETURN = 13;

export async function countLineBreaks(path: string, start: number, end: number, mark = NEWLINE): Promise<number> {
  let count = 0;
  for await (const block of readRange(path, start, end)) {
    for (let at = block.indexOf(mark); at >= 0; at = block.indexOf(mark, at + 1)) count++;
  }
  return count;
}

/** Where the line that holds this offset starts. */
export async function lineStart(path: string, offset: number): Promise<number> {
  for (let end = offset; end > 0; end -= BLOCK_BYTES) {
    const start = Math.max(0, end - BLOCK_BYTES);
    const found = readAt(path, start, end - start).lastIndexOf(NEWLINE);
    if (found >= 0) return start + found + 1;
  }
  return 0;
}

/** The offset of the next line break, or else `size`. */
export async function lineEnd(path: string, offset: number, size: number): Promise<number> {
  let start = offset;
  for await (const block of readRange(path, offset, size)) {
    const found = block.indexOf(NEWLINE);
    if (found >= 0) return start + found;
    start += block.length;
  }
  return size;
}
