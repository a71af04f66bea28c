import { appendFile, writeFile } from 'node:fs/promises';
import { type Reject, rejectOf, type SalvageOptions, salvage, type Unpacked } from '../source/index.js';
import { normalise } from './normalise.js';

/** An account of an hour that took the slow path. */
export interface RewriteCounts {
  /** Events and rejects together. */
  records: number;
  rejects: number;
  repaired: number;
  /** Events that were kept though their packing is corrupt. */
  unverified: number;
  /** How often each field was of an unexpected type. */
  nulled: Map<string, number>;
}

/**
 * The slow path, for old layouts, odd values and damage: takes every record through JavaScript. Each plain event goes
 * to a line of one file, and each `Reject` to a line of another, since there may be too many to hold.
 */
export async function rewrite(
  hour: Unpacked,
  { eventsPath, rejectsPath }: { eventsPath: string; rejectsPath: string },
  options: SalvageOptions,
): Promise<RewriteCounts> {
  const tally = { records: 0, rejects: 0, repaired: 0, unverified: 0, nulled: new Map<string, number>() };
  await writeFile(eventsPath, '');
  for await (const items of salvage(hour, options)) {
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
      tally.unverified += Number(item.mayBeGarbled);
      for (const field of result.nulled) tally.nulled.set(field, (tally.nulled.get(field) ?? 0) + 1);
    }
    tally.records += items.length;
    tally.rejects += rejects.length;
    await appendFile(eventsPath, lines.join(''));
    if (rejects.length > 0) await appendFile(rejectsPath, rejects.map((row) => `${JSON.stringify(row)}\n`).join(''));
  }
  return tally;
}
