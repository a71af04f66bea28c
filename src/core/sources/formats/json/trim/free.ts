const nowhere = new MessageChannel().port1;
nowhere.close();

/**
 * Frees memory that has been used, by sending it to a closed port. Left to the garbage collector, blocks start so many
 * full collections that those cost as much as unpacking. Node's pool of small buffers is never freed.
 */
export function free(memory: ArrayBufferLike): void {
  if (memory.byteLength > Buffer.poolSize) nowhere.postMessage(null, [memory as ArrayBuffer]);
}

/**
 * For a consumer that is done with each block when it asks for the next. zlib fills one piece of memory in several
 * blocks, so a piece is freed once the blocks have moved on from it.
 */
export async function* freedAfterUse<Block extends Uint8Array>(blocks: AsyncIterable<Block>): AsyncGenerator<Block> {
  let memory: ArrayBufferLike | undefined;
  for await (const block of blocks) {
    if (memory && memory !== block.buffer) free(memory);
    memory = block.buffer;
    yield block;
  }
  if (memory) free(memory);
}
