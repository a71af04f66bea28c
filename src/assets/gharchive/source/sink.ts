import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { type Readable, Writable } from 'node:stream';

/** Takes a text block by block. It must be done with a block's memory when its `write` resolves. */
export interface TextSink {
  write(block: Buffer): Promise<void>;
  end(): Promise<void>;
}

/** Thrown by a sink that cannot take its text. */
export class Declined extends Error {}

/** Each block is one trip to the thread pool, so large ones leave the main thread almost idle. */
export const BLOCK_BYTES = 1 << 20;

export const readLocal = (path: string): Readable => createReadStream(path, { highWaterMark: BLOCK_BYTES });

/** Gives a local file to a sink, and says whether it took it. */
export async function feed(path: string, sink: TextSink, signal: AbortSignal): Promise<boolean> {
  try {
    for await (const block of readLocal(path)) {
      signal.throwIfAborted();
      await sink.write(block);
    }
    await sink.end();
    return true;
  } catch (error) {
    if (error instanceof Declined) return false;
    throw error;
  }
}

/** Lends a sink that writes to a new file. */
export async function withFileSink<T>(path: string, use: (sink: TextSink) => Promise<T>): Promise<T> {
  const file = await open(path, 'w');
  try {
    return await use({ write: (block) => file.writeFile(block), end: async () => {} });
  } finally {
    await file.close();
  }
}

const nowhere = new MessageChannel().port1;
nowhere.close();

/**
 * A sink as a stream. With `ownsBlocks` it frees each block's buffer at once, by sending it to a closed port. Left to
 * the garbage collector, zlib's start a full collection for every 64 MB, which costs more than the unpacking.
 */
export function toStream(sink: TextSink, { ownsBlocks }: { ownsBlocks: boolean }): Writable {
  let current: ArrayBuffer | undefined;
  const moveOnTo = (next?: ArrayBuffer): void => {
    if (ownsBlocks && current && current !== next) nowhere.postMessage(null, [current]);
    current = next;
  };
  return new Writable({
    highWaterMark: 2 * BLOCK_BYTES,
    write(block: Buffer, _, done) {
      // zlib fills a buffer in pieces, and is done with it only when it has gone on to the next.
      moveOnTo(block.buffer as ArrayBuffer);
      sink.write(block).then(() => done(), done);
    },
    final(done) {
      moveOnTo();
      sink.end().then(() => done(), done);
    },
  });
}
