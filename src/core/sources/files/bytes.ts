import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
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

/** At most `length` bytes from the start of a local file, or from `offset`. */
export async function readHead(path: string, length: number, offset = 0): Promise<Buffer> {
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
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
