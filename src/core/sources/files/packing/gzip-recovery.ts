// Reads a gzip file that gunzip refuses. Node drops the output of the call in which zlib meets a fault, and all the
// members after it, so this walks the members itself (RFC 1952) and comes up to each fault a byte at a time.
import { writeSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { crc32, createInflateRaw } from 'node:zlib';
import { isZlibError } from './compression.js';
import { assertWithinLimit } from './limit.js';

export interface Fault {
  /** In the unpacked text. */
  offset: number;
  reason: string;
}

interface Inflated {
  /** Where the deflate data ends, or where the step that met a fault began. */
  end: number;
  state: 'ended' | 'cut' | 'corrupt';
  size: number;
  crc: number;
}

const MAGIC = Buffer.from([0x1f, 0x8b, 0x08]);
const FLAGS = { headerCrc: 2, extra: 4, name: 8, comment: 16 };
const TRAILER_BYTES = 8;
const STEP_BYTES = 4096;
const BLOCK_BYTES = 1 << 17;
/** Each fault can cost another pass over the file. */
const FAULT_LIMIT = 32;

/** Two of the three magic bytes are enough: no text starts so, and a damaged header leaves the data readable. */
export function looksLikeGzip(head: Buffer): boolean {
  return MAGIC.filter((byte, index) => head[index] === byte).length >= 2;
}

function headerLength(header: Buffer): number {
  const flags = header[3] ?? 0;
  let length = 10;
  if (flags & FLAGS.extra && header.length >= 12) length += 2 + header.readUInt16LE(10);
  for (const flag of [FLAGS.name, FLAGS.comment]) {
    if (flags & flag) length = header.indexOf(0, length) + 1 || header.length;
  }
  return flags & FLAGS.headerCrc ? length + 2 : length;
}

class Recovery {
  readonly faults: Fault[] = [];
  #written = 0;

  constructor(
    readonly packed: FileHandle,
    readonly text: FileHandle,
    readonly signal: AbortSignal,
  ) {}

  async run(): Promise<void> {
    const { size } = await this.packed.stat();
    for (let at = 0; at < size; ) {
      if (this.faults.length === FAULT_LIMIT) {
        this.faults.push({
          offset: this.#written,
          reason: `gzip has over ${FAULT_LIMIT} faults: the rest is not read`,
        });
        return;
      }
      at = looksLikeGzip(await this.#read(at, 3)) ? await this.#member(at) : await this.#toNextMember(at, true);
    }
  }

  async #read(at: number, length: number): Promise<Buffer> {
    this.signal.throwIfAborted();
    const { buffer, bytesRead } = await this.packed.read(Buffer.allocUnsafe(length), 0, length, at);
    return buffer.subarray(0, bytesRead);
  }

  async #append(bytes: Buffer): Promise<void> {
    this.#written += (await this.text.write(bytes, 0, bytes.length, this.#written)).bytesWritten;
  }

  /** Finds the next header. What lies before it may be text that was appended, or zeros that pad the file. */
  async #toNextMember(from: number, keep: boolean): Promise<number> {
    for (let at = from; ; at += BLOCK_BYTES) {
      const block = await this.#read(at, BLOCK_BYTES + MAGIC.length - 1);
      const found = block.indexOf(MAGIC);
      const passed = block.subarray(0, found < 0 ? BLOCK_BYTES : found);
      if (keep && passed.some(Boolean)) await this.#append(passed);
      if (passed.length < BLOCK_BYTES) return at + passed.length;
    }
  }

  /** Appends a member's text, and says where to go on. */
  async #member(start: number): Promise<number> {
    const data = start + headerLength(await this.#read(start, BLOCK_BYTES));
    let inflated = await this.#inflate(data, Number.POSITIVE_INFINITY);
    if (inflated.state === 'corrupt') inflated = await this.#inflate(data, inflated.end);
    this.#written += inflated.size;

    const trailer = await this.#read(inflated.end, TRAILER_BYTES);
    let reason: string;
    if (inflated.state === 'corrupt') reason = 'gzip data is corrupt';
    else if (inflated.state === 'cut' || trailer.length < TRAILER_BYTES) reason = 'gzip data ends early';
    else if (trailer.readUInt32LE(0) !== inflated.crc || trailer.readUInt32LE(4) !== inflated.size % 2 ** 32) {
      reason = 'gzip checksum is wrong';
    } else return inflated.end + TRAILER_BYTES;

    this.faults.push({ offset: this.#written, reason });
    await this.#append(Buffer.from('\n'));
    // A member that was cut short runs on into the next one, so the search starts before the fault.
    return this.#toNextMember(data, false);
  }

  /** Writes the text after what is there already. From `crawlFrom` on, zlib gets one byte at a time. */
  async #inflate(start: number, crawlFrom: number): Promise<Inflated> {
    const inflater = createInflateRaw({ chunkSize: BLOCK_BYTES });
    const made = { size: 0, crc: 0 };
    let settle: (error?: Error | null) => void = () => {};
    const drain = (): void => {
      for (let text: Buffer | null = inflater.read(); text; text = inflater.read()) {
        made.size += writeSync(this.text.fd, text, 0, text.length, this.#written + made.size);
        made.crc = crc32(text, made.crc);
      }
    };
    inflater.on('error', (error) => settle(error));
    inflater.on('readable', () => {
      try {
        drain();
      } catch (error) {
        inflater.destroy(error as Error);
      }
    });
    try {
      for (let at = start; ; ) {
        const step = await this.#read(at, at < crawlFrom ? STEP_BYTES : 1);
        if (step.length === 0) return { ...made, end: at, state: 'cut' };
        const error = await new Promise<Error | null | undefined>((resolve) => {
          settle = resolve;
          inflater.write(step, resolve);
        });
        if (isZlibError(error)) return { ...made, end: at, state: 'corrupt' };
        if (error) throw error;
        drain();
        at += step.length;
        assertWithinLimit(this.#written + made.size, at);
        if (start + inflater.bytesWritten < at) return { ...made, end: start + inflater.bytesWritten, state: 'ended' };
      }
    } finally {
      inflater.destroy();
    }
  }
}

/** Writes all the text that a broken gzip file still holds, and lists its faults. */
export async function recoverGzip(packedPath: string, textPath: string, signal: AbortSignal): Promise<Fault[]> {
  const packed = await open(packedPath);
  try {
    const text = await open(textPath, 'w');
    const recovery = new Recovery(packed, text, signal);
    await recovery.run().finally(() => text.close());
    return recovery.faults;
  } finally {
    await packed.close();
  }
}
