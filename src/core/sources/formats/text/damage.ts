// Takes out of a recovered text the lines that damaged packing may have changed.
import { stat } from 'node:fs/promises';
import { readAt, readRange } from '../../files/bytes.js';
import type { Fault } from '../../files/packing/recovery.js';
import { unfinishedBytes } from './encodings.js';
import { countLineBreaks, lineEnd, lineStart } from './lines.js';

/** Some lines of a text, and what was wrong with their packing. */
export interface Damage {
  /** The first of them, from 1. */
  line: number;
  lines: number;
  reason: string;
  /** Their first characters. */
  text: string;
  /** They are in the text, and may be garbled. Otherwise the text has empty lines in their place. */
  isKept: boolean;
}

export interface DamageOptions {
  /** Keeps the lines of data that is corrupt or fails its checksum. */
  keepCorrupt?: boolean | undefined;
  /** Keeps a line that is cut short, for a format in which the start of a record cannot pass for a whole one. */
  keepCutLine?: boolean | undefined;
}

interface Stretch extends Pick<Damage, 'reason' | 'isKept'> {
  start: number;
  end: number;
}

const EXCERPT_BYTES = 1000;
const GARBLED = 'so these lines may be garbled: copy the file again, or allow corruptData to load them';

async function stretchesOf(path: string, size: number, fault: Fault, options: DamageOptions): Promise<Stretch[]> {
  const { offset, garbledFrom, reason } = fault;
  const lastLine = await lineStart(path, offset);
  const lastBytes = readAt(path, Math.max(0, offset - 3), Math.min(3, offset));
  const cut = options.keepCutLine ? offset - unfinishedBytes(lastBytes) : lastLine;
  // Recovery ends a line that was cut. The member after it may begin with the rest of that line.
  const end = cut < offset && !options.keepCutLine ? await lineEnd(path, offset + 1, size) : offset;
  const tail = { start: cut, end, reason, isKept: false };
  if (garbledFrom === undefined) return [tail];
  const start = await lineStart(path, garbledFrom);
  if (!options.keepCorrupt) return [{ start, end, reason: `${reason}, ${GARBLED}`, isKept: false }];
  const kept = { start, end: cut, reason, isKept: true };
  return cut < end ? [kept, tail] : [kept];
}

/** Gives the text without its damaged lines, and adds those to `damage`. The other lines keep their numbers. */
export async function* withoutDamage(
  path: string,
  faults: readonly Fault[],
  options: DamageOptions,
  damage: Damage[],
): AsyncGenerator<Buffer> {
  const { size } = await stat(path);
  let [done, line] = [0, 1];
  for (const fault of faults) {
    for (const { reason, isKept, ...stretch } of await stretchesOf(path, size, fault, options)) {
      const start = Math.max(done, stretch.start);
      const end = Math.max(start, stretch.end);
      line += await countLineBreaks(path, done, start);
      const breaks = await countLineBreaks(path, start, end);
      const lines = Math.max(1, breaks + Number((await lineStart(path, end)) < end));
      const text = readAt(path, start, Math.min(EXCERPT_BYTES, end - start)).toString();
      damage.push({ line, lines, reason, text, isKept });
      yield* readRange(path, done, isKept ? end : start);
      if (!isKept) yield Buffer.alloc(breaks, '\n');
      [done, line] = [end, line + breaks];
    }
  }
  yield* readRange(path, done, size);
}
