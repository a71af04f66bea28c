import { isAscii, isUtf8 } from 'node:buffer';
import { type Bytes, peek } from '../../files/bytes.js';
import { unpacked } from '../../files/packing/compression.js';
import { PackingError } from '../../files/packing/errors.js';
import { UTF8_MARK } from '../text/encodings.js';
import { Unreadable } from './records.js';
import { decode } from './text.js';

const HEAD_BYTES = 256;
/** Control characters, as UTF-16 and binary formats have, or an XML declaration of another encoding. */
const NOT_SIMPLY_UTF8 = /^.{0,7}[^\t\n\r -\xff]|encoding=["'](?!utf-8)/is;

/** How many bytes at the end belong to a character that goes on in the next block. */
function unfinished(block: Buffer): number {
  for (let count = 1; count <= 3; count++) {
    const byte = block[block.length - count] ?? 0;
    if ((byte & 0xc0) !== 0x80) return count < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : byte >= 0xc0 ? 2 : 0) ? count : 0;
  }
  return 0;
}

/**
 * What `decode` gives, as UTF-8. Most files are that already, and checking them is many times faster than decoding. At
 * the first sign of anything else, the file is opened again and decoded.
 */
export async function* asUtf8(open: () => Promise<Bytes>, fallback: string | undefined): AsyncIterable<Buffer> {
  let [given, isAllAscii] = [0, true];
  try {
    const [head, whole] = await peek(unpacked(await open()), HEAD_BYTES);
    const start = Buffer.concat(
      head,
      Math.min(
        HEAD_BYTES,
        head.reduce((sum, { length }) => sum + length, 0),
      ),
    );
    let mark = start.subarray(0, UTF8_MARK.length).equals(UTF8_MARK) ? UTF8_MARK.length : 0;
    let rest: Buffer = Buffer.alloc(0);
    let isValid = !NOT_SIMPLY_UTF8.test(start.toString('latin1'));
    for await (const next of whole) {
      const block = rest.length > 0 ? Buffer.concat([rest, next]) : next;
      const text = block.subarray(0, block.length - unfinished(block));
      isValid &&= isUtf8(text);
      if (!isValid) break;
      rest = block.subarray(text.length);
      if (text.length === 0) continue;
      isAllAscii &&= isAscii(text);
      given += text.length - mark;
      yield text.subarray(mark);
      mark = 0;
    }
    if (isValid && rest.length === 0) return;
  } catch (error) {
    throw error instanceof PackingError ? new Unreadable(error.message) : error;
  }
  for await (const text of decode(await open(), isAllAscii ? fallback : undefined)) {
    const block = Buffer.from(text);
    if (block.length > given) yield block.subarray(given);
    given = Math.max(0, given - block.length);
  }
}
