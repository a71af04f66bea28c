import { createReadStream } from 'node:fs';
import type { Readable } from 'node:stream';

export type Bytes = AsyncIterable<Buffer> | Iterable<Buffer>;

/** Each block is one trip to the thread pool, so large ones leave the main thread almost idle. */
export const BLOCK_BYTES = 1 << 20;

export function readLocal(path: string, blockBytes = BLOCK_BYTES): Readable {
  return createReadStream(path, { highWaterMark: blockBytes });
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
