const nowhere = new MessageChannel().port1;
nowhere.close();

/**
 * Frees a block's memory at once, by sending it to a closed port. Left to the garbage collector, every 64 MB of blocks
 * starts a full collection, which costs as much as unpacking them. A block that shares its memory is left alone.
 */
export function free({ buffer, byteLength }: Uint8Array): void {
  if (byteLength === buffer.byteLength) nowhere.postMessage(null, [buffer as ArrayBuffer]);
}
