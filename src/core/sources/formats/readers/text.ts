import { isAscii } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { type Bytes, peek } from '../../files/bytes.js';
import { unpacked } from '../../files/packing/compression.js';
import { PackingError } from '../../files/packing/errors.js';
import { utf16Of } from '../text/encodings.js';
import { Unreadable } from './records.js';

const HEAD_BYTES = 256;
const JSON_START = /^[\s[]*\{\s*"/;

/** What users have in place of text, by its first bytes in hexadecimal. */
const NOT_TEXT: [signature: RegExp, name: string][] = [
  [/^504b0304/, 'a zip archive or a workbook'],
  [/^377abcaf/, 'a 7z archive'],
  [/^d0cf11e0/, 'a workbook'],
  [/^5041523115/, 'a Parquet file'],
  [/^(fffe0000|0000feff)/, 'UTF-32'],
];

/** A line ends in LF, CRLF or, in a file that has no LF, CR. */
class LineCounter {
  #feeds = 0;
  #returns = 0;

  get line(): number {
    return 1 + (this.#feeds || this.#returns);
  }

  add(text: string): void {
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) this.#feeds++;
    if (this.#feeds > 0) return;
    for (let at = text.indexOf('\r'); at >= 0; at = text.indexOf('\r', at + 1)) this.#returns++;
  }
}

async function* unpackedOrUnreadable(bytes: Bytes): AsyncIterable<Buffer> {
  try {
    yield* unpacked(bytes);
  } catch (error) {
    throw error instanceof PackingError ? new Unreadable(error.message) : error;
  }
}

export function isEncoding(name: string): boolean {
  try {
    return Boolean(new TextDecoder(name));
  } catch {
    return false;
  }
}

/** The encoding that a file shows by its byte-order mark, by the zeros of UTF-16, or in an XML declaration. */
function markedEncoding(head: Buffer): string | undefined {
  const start = head.toString('hex', 0, 8);
  const other = NOT_TEXT.find(([signature]) => signature.test(start));
  if (other) throw new Unreadable(`it is ${other[1]}: unpack it, or save it as UTF-8 text`);
  const utf16 = utf16Of(head);
  if (utf16) return utf16;
  if (start.startsWith('efbbbf')) return 'utf-8';
  const declared = /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(head.toString('latin1', 0, HEAD_BYTES))?.[1];
  // A declaration that can be read byte by byte is not in UTF-16, whatever it says.
  return declared && !/^utf/i.test(declared) && isEncoding(declared) ? declared : undefined;
}

/**
 * The text of a file, whatever its format: unpacked, decoded and without its byte-order mark. `fallback` is the
 * encoding of a file that marks none and is not UTF-8.
 */
export async function* decode(bytes: Bytes, fallback: string | undefined): AsyncIterable<string> {
  const [pieces, whole] = await peek(unpackedOrUnreadable(bytes), HEAD_BYTES);
  const head = Buffer.concat(pieces);
  let decoder: TextDecoder | undefined;
  const lines = new LineCounter();
  // Until a character beyond ASCII has been read as UTF-8, the file may still turn out to be in the fallback.
  let undecided: Buffer[] | undefined;
  for await (const block of whole) {
    if (!decoder) {
      const marked = markedEncoding(head);
      decoder = new TextDecoder(marked ?? 'utf-8', { fatal: true });
      undecided = marked || !fallback ? undefined : [];
    }
    let text: string;
    try {
      text = decoder.decode(block, { stream: true });
      if (undecided && !isAscii(block)) undecided = /[^\0-\x7f]/.test(text) ? undefined : [block.subarray(text.length)];
    } catch {
      if (!undecided) throw undecodable(decoder.encoding, block, lines);
      decoder = new TextDecoder(fallback);
      text = decoder.decode(Buffer.concat([...undecided, block]), { stream: true });
      undecided = undefined;
    }
    lines.add(text);
    yield text;
  }
  // Half a character at the end: the file was cut short, or its very last byte is in another encoding.
  try {
    decoder?.decode();
  } catch {
    if (undecided) yield new TextDecoder(fallback).decode(Buffer.concat(undecided), { stream: true });
    // No JSON record can end so, and its reader rejects that record alone. Elsewhere it would pass for a value.
    else if (JSON_START.test(head.toString())) yield '\ufffd';
    else throw new Unreadable(`it is cut short, or ${notIn(decoder?.encoding ?? '')}`, lines.line);
  }
}

function notIn(encoding: string): string {
  return `it is not ${encoding.toUpperCase()}: save it as UTF-8, or name its encoding, as in --set encoding=windows-1252`;
}

function undecodable(encoding: string, block: Buffer, lines: LineCounter): Unreadable {
  const text = new TextDecoder(encoding).decode(block);
  // The block may begin in the middle of a character.
  lines.add(text.slice(0, Math.max(0, text.indexOf('\ufffd', 3))));
  return new Unreadable(notIn(encoding), lines.line);
}
