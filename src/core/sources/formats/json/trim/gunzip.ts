// Node's zlib hands every block to another thread and back in a new buffer, which costs about as much as unpacking it.
import { bytesAt, loadLoops } from './loops.js';

export interface Ends {
  /** Fills the buffer, unless the file ends first. Gives the number of bytes. */
  read(buffer: Buffer): number;
  /** Must be done with the block when it returns. */
  write(block: Buffer): void;
}

let ends: Ends;

const loops = loadLoops({
  read: (address, room): number => ends.read(bytesAt(loops, address, room)),
  write: (address, length): void => ends.write(bytesAt(loops, address, length)),
});

/** Unpacks a whole gzip file, and verifies each member's checksum. Throws Irregular. */
export function gunzip(given: Ends): void {
  ends = given;
  loops.gunzip();
}
