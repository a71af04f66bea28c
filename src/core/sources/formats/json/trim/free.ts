const nowhere = new MessageChannel().port1;
nowhere.close();

/**
 * Frees the memory of a block that has been used, by sending it to a closed port. Left to the garbage collector, blocks
 * start so many full collections that those cost as much as unpacking. zlib fills its memory in several blocks, so only
 * the last of them frees it. Node's pool of small buffers is never freed.
 */
export function free({ buffer, byteOffset, byteLength }: Uint8Array): void {
  const isLast = byteOffset + byteLength === buffer.byteLength;
  if (isLast && buffer.byteLength > Buffer.poolSize) nowhere.postMessage(null, [buffer as ArrayBuffer]);
}
