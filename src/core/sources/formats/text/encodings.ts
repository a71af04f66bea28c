// From a local file's bytes to UTF-8. The message of a `NotText` is a clause, which the caller puts after the file's name.
import { isUtf8 } from 'node:buffer';
import { codeOf } from '../../../common/errors.js';
import { type Bytes, readHead, readLocal } from '../../files/bytes.js';
import { countLineBreaks, RETURN } from './lines.js';

export const UTF8_MARK = Buffer.from('\ufeff');

/** A smaller file is read only once. */
const HEAD_BYTES = 1 << 15;
const DECLARATION_BYTES = 256;
const MARKS: [signature: RegExp, encoding: string][] = [
  [/^efbbbf/, 'utf-8'],
  [/^fffe/, 'utf-16le'],
  [/^feff/, 'utf-16be'],
];
/** What users have in place of text, by its first bytes in hexadecimal. */
const OTHER_FORMATS: [signature: RegExp, name: string][] = [
  [/^504b0304/, 'a zip archive or a workbook'],
  [/^377abcaf/, 'a 7z archive'],
  [/^d0cf11e0/, 'a workbook'],
  [/^5041523115/, 'a Parquet file'],
  [/^(fffe0000|0000feff)/, 'UTF-32'],
];
/** Text in these can be valid UTF-8 by its bytes, and still mean something else. */
const UNLIKE_ASCII = /^(utf-16|iso-2022)/;

export class NotText extends Error {
  constructor(
    message: string,
    readonly line?: number,
  ) {
    super(message);
  }
}

export function isEncoding(name: string): boolean {
  try {
    return Boolean(new TextDecoder(name));
  } catch {
    return false;
  }
}

/** The kind of UTF-16 that a text shows by its byte order mark, or by the zeros in its first two characters. */
export function utf16Of(head: Buffer): 'utf-16le' | 'utf-16be' | undefined {
  const start = head.toString('hex', 0, 4);
  if (/^(fffe|(?!00)..00(?!00)..00)/.test(start)) return 'utf-16le';
  return /^(feff|00(?!00)..00(?!00)..)/.test(start) ? 'utf-16be' : undefined;
}

export function encodingOfMark(head: Buffer): string | undefined {
  return MARKS.find(([signature]) => signature.test(head.toString('hex', 0, 3)))?.[1];
}

/** A declaration that can be read byte by byte is not in UTF-16, whatever it says. */
function declaredEncoding(head: Buffer): string | undefined {
  const declared = /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(head.toString('latin1', 0, DECLARATION_BYTES))?.[1];
  return declared && !/^utf/i.test(declared) && isEncoding(declared) ? declared : undefined;
}

/** UTF-16 without a mark would pass for UTF-8 that is half zeros. */
export function hasZerosOfUtf16(head: Buffer): boolean {
  return /^((?!00)..00(?!00)..00|00(?!00)..00(?!00)..)/.test(head.toString('hex', 0, 4));
}

/** How many bytes at the end belong to a UTF-8 character that is not finished. */
export function unfinishedBytes(bytes: Buffer): number {
  for (let count = 1; count <= 3; count++) {
    const byte = bytes[bytes.length - count] ?? 0;
    if ((byte & 0xc0) !== 0x80) return count < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : byte >= 0xc0 ? 2 : 0) ? count : 0;
  }
  return 0;
}

/** Where the first bytes are that are not UTF-8. Checking is many times faster than decoding. */
async function firstNotUtf8(
  bytes: Bytes,
  signal: AbortSignal,
): Promise<{ offset: number; isCut: boolean } | undefined> {
  let offset = 0;
  let rest: Buffer = Buffer.alloc(0);
  for await (const next of bytes) {
    signal.throwIfAborted();
    const block: Buffer = rest.length > 0 ? Buffer.concat([rest, next]) : next;
    const whole = block.subarray(0, block.length - unfinishedBytes(block));
    if (!isUtf8(whole)) {
      const replaced = Buffer.from(whole.toString());
      const first = whole.findIndex((byte, index) => byte !== replaced[index]);
      return { offset: offset + first, isCut: false };
    }
    offset += whole.length;
    rest = block.subarray(whole.length);
  }
  return rest.length > 0 ? { offset, isCut: true } : undefined;
}

const REMEDY = "save it as UTF-8, or name its encoding with the option encoding, as in encoding: 'windows-1252'";

/** A local file's text, without its byte-order mark. Throws NotText at the first bytes that the encoding does not have. */
export async function* decoded(path: string, encoding: string): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  try {
    // Without `stream`, Node 20 reads windows-1252 as Latin-1, and the euro sign becomes a control character.
    for await (const block of readLocal(path)) yield decoder.decode(block, { stream: true });
    yield decoder.decode();
  } catch (error) {
    if (codeOf(error) !== 'ERR_ENCODING_INVALID_ENCODED_DATA') throw error;
    throw new NotText(`it is cut short, or it is not ${decoder.encoding}: ${REMEDY}`);
  }
}

interface EncodingOptions {
  /** For a file that names no encoding itself. One that is all valid UTF-8 is still read as that. */
  encoding?: string | undefined;
  signal: AbortSignal;
}

/**
 * How to make a local file UTF-8 with no byte-order mark: the encoding to decode it from, or else the offset of a last
 * character that is cut short. It is UTF-8 already if there is neither. Throws NotText.
 */
export async function checkEncoding(
  path: string,
  { encoding, signal }: EncodingOptions,
): Promise<{ decodeFrom?: string; cutAt?: number }> {
  const head = await readHead(path, HEAD_BYTES);
  const other = OTHER_FORMATS.find(([signature]) => signature.test(head.toString('hex', 0, 8)));
  if (other) throw new NotText(`it is ${other[1]}: unpack it, or save it as UTF-8 text`);
  const given = encoding && new TextDecoder(encoding).encoding;
  const named = encodingOfMark(head) ?? declaredEncoding(head) ?? (UNLIKE_ASCII.test(given ?? '') ? given : undefined);
  if (named && named !== 'utf-8') return { decodeFrom: named };
  if (hasZerosOfUtf16(head))
    throw new NotText(
      `it has the zeros of UTF-16 and no byte-order mark: ${REMEDY.replace('windows-1252', 'utf-16le')}`,
    );

  const invalid = await firstNotUtf8(head.length < HEAD_BYTES ? [head] : readLocal(path), signal);
  if (!invalid) return named ? { decodeFrom: named } : {};
  if (!named && given && given !== 'utf-8') return { decodeFrom: given };
  if (invalid.isCut && !named) return { cutAt: invalid.offset };
  throw await notUtf8(path, invalid.offset, invalid.isCut);
}

export async function notUtf8(path: string, offset: number, isCut: boolean): Promise<NotText> {
  const line = 1 + ((await countLineBreaks(path, 0, offset)) || (await countLineBreaks(path, 0, offset, RETURN)));
  return new NotText(`${isCut ? 'it is cut short, or ' : ''}it is not UTF-8: ${REMEDY}`, line);
}
