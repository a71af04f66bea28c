import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { JsonTrimmer } from '../../../index.js';
import { type HourFile, hourName, RECORD_LIMIT, type SalvageOptions, type Unpacked, unpack } from '../source/index.js';
import { type RewriteCounts, rewrite } from './rewrite.js';

/** What became of an hour's file. */
export interface Hour extends Pick<Unpacked, 'status' | 'bytes' | 'sha256'> {
  file: HourFile;
  events: number;
  /** If it took the slow path. */
  slow?: RewriteCounts & { rejectsPath: string };
}

interface Context extends SalvageOptions {
  scratch: string;
  progress(message: string): void;
  /** Limits the hours that are unpacked to disk or rewritten at once. */
  inTurn<T>(work: () => Promise<T>): Promise<T>;
}

/**
 * Trims an hour's events in the first way that takes them all: straight from its packing, from a text that had to be
 * converted on disk, or through the slow path.
 */
export async function trimHour(file: HourFile, trimmer: JsonTrimmer, context: Context): Promise<Hour> {
  const { scratch, signal, progress, inTurn } = context;
  const path = join(scratch, hourName(file.hour));
  const options = { stamp: file.hour, lineLimit: RECORD_LIMIT };
  progress(`reading ${file.name}`);
  const unpacked = await unpack(file, path, {
    signal,
    inTurn,
    take: (stored, mustBeGzip) => trimmer.add(stored, { ...options, mustBeGzip }),
  });
  const { status, bytes, sha256, texts, taken } = unpacked;
  const hour = { file, status, bytes, sha256 };
  const targets = { eventsPath: `${path}.events`, rejectsPath: `${path}.rejects` };
  if (taken) return { ...hour, events: taken.records };
  try {
    if (status === 'missing' || status === 'empty') return { ...hour, events: 0 };
    const converted = status === 'whole' && (await trimmer.add(path, options));
    if (converted) return { ...hour, events: converted.records };

    progress(`rewriting ${file.name}`);
    const tally = await inTurn(() => rewrite(unpacked, targets, context));
    // A record within the limit may grow past it as its bad bytes are replaced.
    const rewritten = await trimmer.add(targets.eventsPath, { ...options, lineLimit: Number.POSITIVE_INFINITY });
    if (!rewritten) throw new Error(`The rewritten events of ${file.name} are not plain.`);
    return { ...hour, events: rewritten.records, slow: { ...tally, rejectsPath: targets.rejectsPath } };
  } finally {
    await Promise.all([targets.eventsPath, ...texts.map((text) => text.path)].map((text) => rm(text, { force: true })));
  }
}
