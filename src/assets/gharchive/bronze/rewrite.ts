import { appendFile, writeFile } from 'node:fs/promises';
import { type FoundRecord, type Reject, salvage, type Unpacked } from '../source/index.js';
import { normalise } from './normalise.js';

const START_LENGTH = 200;

/** An account of an hour that took the slow path. */
export interface RewriteCounts {
  /** Events and rejects together. */
  records: number;
  rejects: number;
  repaired: number;
  /** How often each field was of an unexpected type. */
  nulled: Map<string, number>;
}

function rejectOf({ file, offset, text }: FoundRecord, reason: string): Reject {
  const start = Buffer.from(text.slice(0, START_LENGTH)).toString();
  return { file, offset, length: Buffer.byteLength(text), reason, start };
}

/**
 * The slow path, for old layouts, odd values and damage: takes every record through JavaScript. Each plain event goes
 * to a line of one file, and each `Reject` to a line of another, since there may be too many to hold.
 */
export async function rewrite(
  hour: Unpacked,
  { eventsPath, rejectsPath }: { eventsPath: string; rejectsPath: string },
  signal: AbortSignal,
): Promise<RewriteCounts> {
  const tally = { records: 0, rejects: 0, repaired: 0, nulled: new Map<string, number>() };
  await writeFile(eventsPath, '');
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
      tally.repaired += Number(item.repaired);
      for (const field of result.nulled) tally.nulled.set(field, (tally.nulled.get(field) ?? 0) + 1);
    }
    tally.records += items.length;
    tally.rejects += rejects.length;
    await appendFile(eventsPath, lines.join(''));
    if (rejects.length > 0) await appendFile(rejectsPath, rejects.map((row) => `${JSON.stringify(row)}\n`).join(''));
  }
  return tally;
}
