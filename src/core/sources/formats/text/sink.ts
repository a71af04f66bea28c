import { open } from 'node:fs/promises';
import { Writable } from 'node:stream';
import { BLOCK_BYTES } from '../../files/bytes.js';

/** Takes a text block by block. It must be done with a block's memory when its `write` resolves. */
export interface TextSink {
  write(block: Buffer): Promise<void>;
  end(): Promise<void>;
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
 * Frees a buffer at once, by sending it to a closed port. Left to the garbage collector, every 64 MB of blocks would
 * start a full collection, which costs more than unpacking them.
 */
export function free(buffer: ArrayBufferLike): void {
  nowhere.postMessage(null, [buffer as ArrayBuffer]);
}

/** A sink as a stream. With `ownsBlocks` it frees the buffers of the blocks. */
export function toStream(sink: TextSink, { ownsBlocks }: { ownsBlocks: boolean }): Writable {
  let current: ArrayBufferLike | undefined;
  const moveOnTo = (next?: ArrayBufferLike): void => {
    if (ownsBlocks && current && current !== next) free(current);
    current = next;
  };
  return new Writable({
    highWaterMark: 2 * BLOCK_BYTES,
    write(block: Buffer, _, done) {
      // zlib fills a buffer in pieces, and is done with it only when it has gone on to the next.
      moveOnTo(block.buffer);
      sink.write(block).then(() => done(), done);
    },
    final(done) {
      moveOnTo();
      sink.end().then(() => done(), done);
    },
  });
}
