// From a local file's bytes to UTF-8. The message of a `NotText` is a clause, which the caller puts after the file's name.
import { isAscii, isUtf8 } from 'node:buffer';
import { codeOf } from '../../../common/errors.js';
import { type Bytes, type HeadedFile, readLocal, readRange } from '../../files/bytes.js';
import { countLineBreaks, lineStart, RETURN } from './lines.js';

const DECLARATION_BYTES = 256;
const UTF8_MARK_BYTES = 3;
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
/** A line in these is sometimes valid UTF-8 by chance. In an encoding of one byte a character, it hardly ever is. */
const MULTI_BYTE = /^(shift_jis|euc|gb|big5)/;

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

const remedy = (example: string): string =>
  `save it as UTF-8, or name its encoding with the option encoding, as in encoding: '${example}'`;

/** A local file's text, without its byte-order mark. Throws NotText at the first bytes that the encoding does not have. */
export async function* decoded(path: string, encoding: string): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  try {
    // Without `stream`, Node 20 reads windows-1252 as Latin-1, and the euro sign becomes a control character.
    for await (const block of readLocal(path)) yield decoder.decode(block, { stream: true });
    yield decoder.decode();
  } catch (error) {
    if (codeOf(error) !== 'ERR_ENCODING_INVALID_ENCODED_DATA') throw error;
    throw new NotText(`it is cut short, or it is not ${decoder.encoding}: ${remedy('windows-1252')}`);
  }
}

export interface EncodingOptions {
  /** For a file that names no encoding itself. One that is all valid UTF-8 is still read as that. */
  encoding?: string | undefined;
  /** A last character that is cut short becomes U+FFFD, and is no error. */
  keepCutLine?: boolean | undefined;
  signal: AbortSignal;
}

async function isAsciiUpTo(path: string, end: number): Promise<boolean> {
  for await (const block of readRange(path, 0, end)) if (!isAscii(block)) return false;
  return true;
}

async function* withEnding(bytes: Bytes, ending: string): AsyncGenerator<Buffer | string> {
  yield* bytes;
  yield ending;
}

/** A local file's text as UTF-8 with no byte-order mark, or nothing if the file is that already. Throws NotText. */
export async function convertedToUtf8(
  { path, bytes, head }: HeadedFile,
  { encoding, keepCutLine, signal }: EncodingOptions,
): Promise<AsyncIterable<Buffer | string> | undefined> {
  const firstBytes = head.toString('hex', 0, 8);
  const other = OTHER_FORMATS.find(([signature]) => signature.test(firstBytes));
  if (other) throw new NotText(`it is ${other[1]}: unpack it, or save it as UTF-8 text`);
  const given = encoding === undefined ? 'utf-8' : new TextDecoder(encoding).encoding;
  const named = encodingOfMark(head) ?? declaredEncoding(head) ?? (UNLIKE_ASCII.test(given) ? given : undefined);
  if (named && named !== 'utf-8') return decoded(path, named);
  if (hasZerosOfUtf16(head))
    throw new NotText(`it has the zeros of UTF-16 and no byte-order mark: ${remedy('utf-16le')}`);

  const start = named ? UTF8_MARK_BYTES : 0;
  const invalid = await firstNotUtf8(head.length === bytes ? [head] : readLocal(path), signal);
  if (!invalid) return named ? withEnding(readRange(path, start, Number.MAX_SAFE_INTEGER), '') : undefined;
  const { offset, isCut } = invalid;
  const mayBeGiven = !named && given !== 'utf-8';
  if (mayBeGiven && (MULTI_BYTE.test(given) || (await isAsciiUpTo(path, await lineStart(path, offset)))))
    return decoded(path, given);
  if (isCut && keepCutLine) return withEnding(readRange(path, start, offset), '\ufffd');

  const line = 1 + ((await countLineBreaks(path, 0, offset)) || (await countLineBreaks(path, 0, offset, RETURN)));
  const cause = `${isCut ? 'it is cut short, or ' : ''}it is not UTF-8`;
  if (mayBeGiven) throw new NotText(`${cause}, though earlier lines are: save all of it in one encoding`, line);
  throw new NotText(`${cause}: ${remedy('windows-1252')}`, line);
}
