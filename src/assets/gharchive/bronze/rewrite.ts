import { appendFile, writeFile } from 'node:fs/promises';
import { type Found, type Reject, salvage } from '../source/index.js';
import type { Hour } from './batches.js';
import { normalise } from './normalise.js';
import type { TextFile } from './read.js';

const START_LENGTH = 200;

/** An hour after the slow path: its events as lines that `readEvents` takes, and an account of all else. */
export interface Rewritten extends TextFile {
  /** A file with a `Reject` on each line. There may be too many to hold. */
  rejectsPath: string;
  /** Events and rejects together. */
  records: number;
  rejects: number;
  repaired: number;
  /** How often each field was of an unexpected type. */
  nulled: Map<string, number>;
}

function rejectOf({ file, offset, text }: Found, reason: string): Reject {
  const start = Buffer.from(text.slice(0, START_LENGTH)).toString();
  return { file, offset, length: Buffer.byteLength(text), reason, start };
}

/** Takes every record of a file through JavaScript. For old layouts, odd values and damage. */
export async function rewrite(hour: Hour, signal: AbortSignal): Promise<Rewritten> {
  const [path, rejectsPath] = [`${hour.path}.events`, `${hour.path}.rejects`];
  const tally = { records: 0, rejects: 0, repaired: 0, longestLine: 0, nulled: new Map<string, number>() };
  await Promise.all([writeFile(path, ''), writeFile(rejectsPath, '')]);
  for await (const items of salvage(hour, { signal })) {
    const lines: string[] = [];
    const rejects: Reject[] = [];
    for (const item of items) {
      if ('reject' in item) {
        rejects.push(item.reject);
        continue;
      }
      const result = normalise(item.record, item.text);
      if ('reason' in result) {
        rejects.push(rejectOf(item, result.reason));
        continue;
      }
      lines.push(`${result.line}\n`);
      tally.longestLine = Math.max(tally.longestLine, Buffer.byteLength(result.line));
      tally.repaired += Number(item.repaired);
      for (const field of result.nulled) tally.nulled.set(field, (tally.nulled.get(field) ?? 0) + 1);
    }
    tally.records += items.length;
    tally.rejects += rejects.length;
    await appendFile(path, lines.join(''));
    if (rejects.length > 0) await appendFile(rejectsPath, rejects.map((row) => `${JSON.stringify(row)}\n`).join(''));
  }
  return { hour: hour.file.hour, path, rejectsPath, ...tally };
}
