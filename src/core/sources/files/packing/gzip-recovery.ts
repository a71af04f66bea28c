// Reads a gzip file that gunzip refuses. Node drops the output of the call in which zlib meets a fault, and all the
// members after it, so this walks the members itself (RFC 1952) and comes up to each fault a byte at a time.
import { writeSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { crc32, createInflateRaw } from 'node:zlib';
import { compressionOf, isZlibError } from './compression.js';
import { assertWithinLimit } from './limit.js';

/** A place where packing was broken. Offsets are in the unpacked text. */
export interface Fault {
  offset: number;
  reason: string;
  /** The text from here to `offset` may be garbled. Absent if the data was only cut short. */
  garbledFrom?: number;
}

interface Inflated {
  /** Where the deflate data ends, or where the step that met a fault began. */
  end: number;
  state: 'ended' | 'cut' | 'corrupt';
  size: number;
  crc: number;
}

const MAGIC = Buffer.from([0x1f, 0x8b, 0x08]);
const LINE_BREAK = Buffer.from('\n');
const FLAGS = { headerCrc: 2, extra: 4, name: 8, comment: 16 };
const TRAILER_BYTES = 8;
const STEP_BYTES = 4096;
const BLOCK_BYTES = 1 << 17;
/** Each fault can cost another pass over the file. */
const FAULT_LIMIT = 32;
/** How far the size in a trailer may be from that of a garbled text. */
const SIZE_TOLERANCE = 1 << 18;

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
      const isMember = compressionOf(await this.#read(at, MAGIC.length)) === 'gzip';
      at = isMember ? await this.#member(at) : await this.#toNextMember(at, true);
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
    const garbledFrom = this.#written;
    this.#written += inflated.size;
    const offset = this.#written;

    const trailer = await this.#read(inflated.end, TRAILER_BYTES);
    const expected = Buffer.alloc(TRAILER_BYTES);
    expected.writeUInt32LE(inflated.crc, 0);
    expected.writeUInt32LE(inflated.size % 2 ** 32, 4);
    if (inflated.state === 'corrupt' || (inflated.state === 'cut' && (await this.#ranPastEnd(inflated)))) {
      this.faults.push({ offset, garbledFrom, reason: 'gzip data is corrupt' });
    } else if (!trailer.equals(expected.subarray(0, trailer.length))) {
      this.faults.push({ offset, garbledFrom, reason: 'gzip checksum is wrong' });
    } else if (trailer.length < TRAILER_BYTES) this.faults.push({ offset, reason: 'gzip data ends early' });
    else return inflated.end + TRAILER_BYTES;

    const { buffer: last } = await this.text.read(Buffer.from(LINE_BREAK), 0, 1, Math.max(0, offset - 1));
    if (!last.equals(LINE_BREAK)) await this.#append(LINE_BREAK);
    // A member that was cut short runs on into the next one, so the search starts before the fault.
    return this.#toNextMember(data, false);
  }

  /**
   * Corrupt data can hide its own end, and then looks cut short. But the file still ends in a trailer with about the
   * right size, or in the zeros that overwrote it.
   */
  async #ranPastEnd({ end, size }: Inflated): Promise<boolean> {
    const last = await this.#read(end - TRAILER_BYTES, TRAILER_BYTES);
    if (size === 0 || last.length < TRAILER_BYTES) return false;
    return !last.some(Boolean) || Math.abs(last.readUInt32LE(4) - (size % 2 ** 32)) < SIZE_TOLERANCE;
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
    const text = await open(textPath, 'w+');
    const recovery = new Recovery(packed, text, signal);
    await recovery.run().finally(() => text.close());
    return recovery.faults;
  } finally {
    await packed.close();
  }
}
