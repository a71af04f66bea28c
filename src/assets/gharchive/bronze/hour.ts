import { createReadStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { TextDeclined, type TextSink } from '../../../index.js';
import { type HourFile, hourName, type Unpacked, unpack } from '../source/index.js';
import { type RewriteCounts, rewrite } from './rewrite.js';
import type { TextFeed, Trimmed } from './trim/index.js';

/** What became of an hour's file. */
export interface Hour extends Pick<Unpacked, 'status' | 'bytes' | 'sha256'> {
  file: HourFile;
  /** The source that has its events. */
  source?: TextFeed | undefined;
  /** If it took the slow path. */
  slow?: RewriteCounts & { rejectsPath: string };
}

interface Context {
  signal: AbortSignal;
  progress(message: string): void;
}

const BLOCK_BYTES = 1 << 20;

/** Gives a local file to a sink, and says whether it took it. */
async function feed(path: string, sink: TextSink, signal: AbortSignal): Promise<boolean> {
  try {
    for await (const block of createReadStream(path, { highWaterMark: BLOCK_BYTES, signal })) await sink.write(block);
    await sink.end();
    return true;
  } catch (error) {
    if (error instanceof TextDeclined) return false;
    throw error;
  }
}

/**
 * Trims an hour's events in the first way that takes them all: straight from its packing, from a text that had to be
 * converted on disk, or through the slow path.
 */
export async function trimHour(file: HourFile, trimmed: Trimmed, { signal, progress }: Context): Promise<Hour> {
  const path = join(trimmed.folder, hourName(file.hour));
  let source: TextFeed | undefined;
  const newSink = (): TextFeed => {
    source = trimmed.newSource();
    return source;
  };
  progress(`reading ${file.name}`);
  const unpacked = await unpack(file, path, { signal, newSink });
  const { status, bytes, sha256, texts } = unpacked;
  const hour = { file, status, bytes, sha256 };
  try {
    if (status === 'missing' || status === 'empty') return hour;
    if (status === 'taken' || (status === 'whole' && (await feed(path, newSink(), signal)))) return { ...hour, source };

    progress(`rewriting ${file.name}`);
    // A record within the limit may grow past it as its bad bytes are replaced.
    const targets = { events: trimmed.newSource(Number.POSITIVE_INFINITY), rejectsPath: `${path}.rejects` };
    const tally = await rewrite(unpacked, targets, signal);
    return { ...hour, source: targets.events, slow: { ...tally, rejectsPath: targets.rejectsPath } };
  } finally {
    await Promise.all(texts.map((text) => rm(text.path, { force: true })));
  }
}
