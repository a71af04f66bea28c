import { createHash } from 'node:crypto';
import { createWriteStream, ReadStream } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip, type Gunzip } from 'node:zlib';
import { type Fault, isZlibError, looksLikeGzip, recoverGzip } from './gzip.js';
import { BLOCK_BYTES, Declined, free, readLocal, type TextSink, toStream, withFileSink } from './sink.js';

/** A stored file's content, unpacked to a local file of UTF-8. */
export interface Text {
  /** The stored file's name, size and digest. */
  name: string;
  bytes: number;
  sha256: string;
  path: string;
  isPacked: boolean;
  isBlank: boolean;
  /** A sink has taken the text, so there is no file. */
  isTaken?: boolean;
  /** Where the gzip stream was broken. */
  faults: Fault[];
}

type Open = () => Promise<Readable>;
type Stored = Pick<Text, 'bytes' | 'sha256' | 'isPacked'>;

export interface Reading {
  signal: AbortSignal;
  /** A sink is offered the text first. If it takes it all and the packing is sound, no file is written. */
  newSink?: (() => TextSink) | undefined;
}

const HEAD_BYTES = 4096;
const UTF8_MARK = Buffer.from('\ufeff');

const isPooled = (block: Buffer): boolean => block.length < block.buffer.byteLength;

/**
 * Copies a stream to a sink, through gunzip if it is allowed and the first bytes, not the name, ask for it.
 * Gives nothing if gunzip or the sink does not take it all.
 */
async function pour(
  stream: Readable,
  sink: TextSink,
  signal: AbortSignal,
  mayGunzip: boolean,
): Promise<Stored | undefined> {
  const blocks: AsyncIterableIterator<Buffer> = stream[Symbol.asyncIterator]();
  const hash = createHash('sha256');
  let bytes = 0;
  let head: Buffer = Buffer.alloc(0);
  let gunzip: Gunzip | undefined;
  async function* all(): AsyncGenerator<Buffer> {
    for (let block: Buffer | undefined = head; block; block = (await blocks.next()).value) {
      hash.update(block);
      bytes += block.length;
      yield block;
      // Only a file's blocks are known to be no one else's.
      if (stream instanceof ReadStream && gunzip?.writableLength === 0 && !isPooled(block)) free(block.buffer);
    }
  }
  try {
    for (let next = await blocks.next(); !next.done; next = await blocks.next()) {
      head = head.length > 0 ? Buffer.concat([head, next.value]) : next.value;
      if (head.length >= 3) break;
    }
    const isPacked = looksLikeGzip(head);
    gunzip = mayGunzip && isPacked ? createGunzip({ chunkSize: BLOCK_BYTES }) : undefined;
    if (gunzip) await pipeline(all, gunzip, toStream(sink, { ownsBlocks: true }), { signal });
    else await pipeline(all, toStream(sink, { ownsBlocks: false }), { signal });
    // zlib stops without a word at bytes that follow the last member.
    if (gunzip && (gunzip.bytesWritten < bytes || !(await blocks.next()).done)) return undefined;
    return { bytes, sha256: hash.digest('hex'), isPacked };
  } catch (error) {
    if (isZlibError(error) || error instanceof Declined) return undefined;
    throw error;
  } finally {
    stream.destroy();
  }
}

async function inflate(openStored: Open, target: string, signal: AbortSignal): Promise<Stored & Pick<Text, 'faults'>> {
  const whole = await withFileSink(target, async (sink) => pour(await openStored(), sink, signal, true));
  if (whole) return { ...whole, faults: [] };
  const packed = `${target}.packed`;
  try {
    const stored = (await withFileSink(packed, async (sink) =>
      pour(await openStored(), sink, signal, false),
    )) as Stored;
    // The first try may have a write under way, which must not land in the new text.
    await rm(target, { force: true });
    return { ...stored, faults: await recoverGzip(packed, target, signal) };
  } finally {
    await rm(packed, { force: true });
  }
}

async function readHead(path: string): Promise<Buffer> {
  const file = await open(path, 'r+');
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(HEAD_BYTES), 0, HEAD_BYTES, 0);
    // Spaces in place of a byte order mark leave every offset as it was.
    if (buffer.subarray(0, 3).equals(UTF8_MARK)) await file.write(buffer.fill(' ', 0, 3), 0, 3, 0);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}

function utf16Of(head: Buffer): string | undefined {
  const start = head.toString('latin1', 0, 4);
  if (start.startsWith('\xff\xfe') || start === '{\0"\0') return 'utf-16le';
  return start.startsWith('\xfe\xff') || start === '\0{\0"' ? 'utf-16be' : undefined;
}

async function transcode(from: string, encoding: string, target: string, signal: AbortSignal): Promise<void> {
  const decoder = new TextDecoder(encoding);
  async function* decoded(): AsyncGenerator<string> {
    for await (const block of readLocal(from)) yield decoder.decode(block, { stream: true });
    yield decoder.decode();
  }
  await pipeline(decoded, createWriteStream(target), { signal });
}

/** Replaces a file by what `convert` makes of it. */
async function rewrite<Result>(path: string, convert: (from: string) => Promise<Result>): Promise<Result> {
  const from = `${path}.before`;
  await rename(path, from);
  return convert(from).finally(() => rm(from));
}

/** Writes all that can be read of a stored file, packed or not, to `path`. */
export async function writeText(
  name: string,
  openStored: Open,
  path: string,
  { signal, newSink }: Reading,
): Promise<Text> {
  const taken = newSink && (await pour(await openStored(), newSink(), signal, true));
  if (taken) return { name, ...taken, path, isBlank: false, isTaken: true, faults: [] };
  const { faults, ...stored } = await inflate(openStored, path, signal);
  let head = await readHead(path);
  // A server that compresses whatever it sends leaves a file packed twice.
  if (looksLikeGzip(head)) {
    faults.push(...(await rewrite(path, (from) => inflate(async () => readLocal(from), path, signal))).faults);
    head = await readHead(path);
  }
  const encoding = utf16Of(head);
  if (encoding) await rewrite(path, (from) => transcode(from, encoding, path, signal));
  const isBlank = head.length < HEAD_BYTES && new TextDecoder(encoding).decode(head).trim() === '';
  return { name, ...stored, path, isBlank, faults };
}
