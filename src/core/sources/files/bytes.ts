import { closeSync, createReadStream, fstatSync, openSync, readSync } from 'node:fs';
import type { Readable } from 'node:stream';

export type Bytes = AsyncIterable<Buffer> | Iterable<Buffer>;

/** Each block is one trip to the thread pool, so large ones leave the main thread almost idle. */
export const BLOCK_BYTES = 1 << 20;

export function readLocal(path: string, blockBytes = BLOCK_BYTES): Readable {
  return createReadStream(path, { highWaterMark: blockBytes });
}

/** The bytes of a local file from `start` up to, and without, `end`. */
export function readRange(path: string, start: number, end: number): Bytes {
  return end > start ? createReadStream(path, { start, end: end - 1, highWaterMark: BLOCK_BYTES }) : [];
}

/** Reads on this thread, because a file is often so small that a trip to another would cost more. */
function readPiece(path: string, offset: number, length: number): { piece: Buffer; size: number } {
  const descriptor = openSync(path, 'r');
  try {
    const { size } = fstatSync(descriptor);
    const buffer = Buffer.allocUnsafe(Math.max(0, Math.min(length, size - offset)));
    return { piece: buffer.subarray(0, readSync(descriptor, buffer, 0, buffer.length, offset)), size };
  } finally {
    closeSync(descriptor);
  }
}

/** At most `length` bytes of a local file. */
export const readAt = (path: string, offset: number, length: number): Buffer => readPiece(path, offset, length).piece;

/** How much of a file shows its packing, its encoding, its delimiter, its header, its wrapper and the spelling of its fields. */
export const HEAD_BYTES = 1 << 17;

/** A local file with its start, which every stage of reading looks at. A small file is so read only once. */
export interface HeadedFile {
  path: string;
  bytes: number;
  head: Buffer;
}

export function withHead(path: string): HeadedFile {
  const { piece, size } = readPiece(path, 0, HEAD_BYTES);
  return { path, bytes: size, head: piece };
}

/** The first pieces, until they are at least this long together, and then the whole stream again. */
export async function peek<Piece extends { length: number }>(
  stream: AsyncIterable<Piece> | Iterable<Piece>,
  length: number,
): Promise<[head: Piece[], whole: AsyncIterable<Piece>]> {
  const rest = (async function* () {
    yield* stream;
  })();
  const head: Piece[] = [];
  for (let seen = 0; seen < length; ) {
    const next = await rest.next();
    if (next.done) break;
    head.push(next.value);
    seen += next.value.length;
  }
  async function* whole(): AsyncIterable<Piece> {
    try {
      yield* head;
      yield* rest;
    } finally {
      await rest.return();
    }
  }
  return [head, whole()];
}
