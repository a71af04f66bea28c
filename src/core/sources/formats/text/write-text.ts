import { createHash } from 'node:crypto';
import { createWriteStream, ReadStream } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip, type Gunzip } from 'node:zlib';
import type { SourceFile } from '../../../define/source.js';
import { BLOCK_BYTES, readLocal } from '../../files/bytes.js';
import {
  type Compression,
  compressionOf,
  decompress,
  isZlibError,
  SIGNATURE_BYTES,
} from '../../files/packing/compression.js';
import { PackingError, TooLarge, withFileName } from '../../files/packing/errors.js';
import { looksLikeGzip } from '../../files/packing/gzip-recovery.js';
import { assertWithinLimit } from '../../files/packing/limit.js';
import { type Fault, recover } from '../../files/packing/recovery.js';
import type { Copy } from '../../http/downloads.js';
import { UTF8_MARK, utf16Of } from './encodings.js';
import { free, type TextSink, toStream, withFileSink } from './sink.js';

/** A stored file's content, unpacked to a local file of UTF-8. */
export interface Text {
  /** The stored file's name, size and digest. */
  name: string;
  bytes: number;
  sha256: string;
  path: string;
  packing: Compression | undefined;
  isBlank: boolean;
  /** Where the packing was broken. */
  faults: Fault[];
}

type Open = () => Promise<Readable>;
type Stored = Pick<Text, 'bytes' | 'sha256' | 'packing'>;

export interface Reading {
  signal: AbortSignal;
}

const HEAD_BYTES = 4096;

const isPooled = (block: Buffer): boolean => block.length < block.buffer.byteLength;

/** A gzip file whose header is damaged can still be recovered. */
const packingOf = (head: Buffer): Compression | undefined => (looksLikeGzip(head) ? 'gzip' : compressionOf(head));

/**
 * Copies a stream to a sink, unpacked if that is allowed and the first bytes, not the name, ask for it.
 * Gives nothing if the packing is damaged.
 */
async function pour(
  stream: Readable,
  sink: TextSink,
  signal: AbortSignal,
  mayUnpack: boolean,
): Promise<Stored | undefined> {
  const blocks: AsyncIterableIterator<Buffer> = stream[Symbol.asyncIterator]();
  const hash = createHash('sha256');
  let bytes = 0;
  let written = 0;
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
  const limited: TextSink = {
    async write(block) {
      written += block.length;
      assertWithinLimit(written, bytes);
      await sink.write(block);
    },
    end: () => sink.end(),
  };
  try {
    for (let next = await blocks.next(); !next.done; next = await blocks.next()) {
      head = head.length > 0 ? Buffer.concat([head, next.value]) : next.value;
      if (head.length >= SIGNATURE_BYTES) break;
    }
    const packing = packingOf(head);
    const undone = mayUnpack ? packing : undefined;
    // Only zlib's own blocks may be freed, which is what makes gzip fast.
    gunzip = undone === 'gzip' ? createGunzip({ chunkSize: BLOCK_BYTES }) : undefined;
    if (gunzip) await pipeline(all, gunzip, toStream(limited, { ownsBlocks: true }), { signal });
    else
      await pipeline(undone ? decompress(all(), undone) : all(), toStream(limited, { ownsBlocks: false }), { signal });
    // zlib stops without a word at bytes that follow the last member.
    if (gunzip && (gunzip.bytesWritten < bytes || !(await blocks.next()).done)) return undefined;
    return { bytes, sha256: hash.digest('hex'), packing };
  } catch (error) {
    const isDamage = isZlibError(error) || (error instanceof PackingError && !(error instanceof TooLarge));
    if (mayUnpack && isDamage) return undefined;
    throw error;
  } finally {
    stream.destroy();
  }
}

async function unpack(openStored: Open, target: string, signal: AbortSignal): Promise<Stored & Pick<Text, 'faults'>> {
  const whole = await withFileSink(target, async (sink) => pour(await openStored(), sink, signal, true));
  if (whole) return { ...whole, faults: [] };
  const packed = `${target}.packed`;
  try {
    const stored = (await withFileSink(packed, async (sink) =>
      pour(await openStored(), sink, signal, false),
    )) as Stored;
    // The first try may have a write under way, which must not land in the new text.
    await rm(target, { force: true });
    return { ...stored, faults: await recover(packed, stored.packing ?? 'gzip', target, signal) };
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

async function writeStored(file: SourceFile, path: string, { signal }: Reading): Promise<Text> {
  const name = file.path;
  const { faults, ...stored } = await unpack(() => file.stream(), path, signal);
  let head = await readHead(path);
  // A server that compresses whatever it sends leaves a file packed twice.
  if (packingOf(head)) {
    faults.push(...(await rewrite(path, (from) => unpack(async () => readLocal(from), path, signal))).faults);
    head = await readHead(path);
  }
  const encoding = utf16Of(head);
  if (encoding) await rewrite(path, (from) => transcode(from, encoding, path, signal));
  const isBlank = head.length < HEAD_BYTES && new TextDecoder(encoding).decode(head).trim() === '';
  return { name, ...stored, path, isBlank, faults };
}

/**
 * Writes all that can be read of a file to `path` as UTF-8, however it is packed and even if the packing is damaged.
 * The file is one of `listFiles`, or a copy from `listHosted`. Gives nothing if there turns out to be no such file.
 *
 * @example
 * const text = await writeText(chunk.file, join(scratch, 'events.json'), { signal });
 * if (text?.faults.length === 0) return sql`FROM read_json(${text.path})`;
 */
export async function writeText(file: SourceFile | Copy, path: string, reading: Reading): Promise<Text | undefined> {
  const write = (stored: SourceFile): Promise<Text> =>
    writeStored(stored, path, reading).catch((error: unknown) => Promise.reject(withFileName(error, stored.path)));
  if (typeof file !== 'function') return write(file);
  const localPath = `${path}.download`;
  return file({
    localPath,
    signal: reading.signal,
    async read(stored) {
      const text = await write(stored);
      // Only a checksum vouches for a download: an error page is a sound text too.
      const isSound = text.packing !== undefined && text.faults.length === 0;
      return { result: text, state: !isSound ? 'damaged' : text.isBlank ? 'empty' : 'sound' };
    },
  }).finally(() => rm(localPath, { force: true }));
}
