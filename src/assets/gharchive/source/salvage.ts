import { hash } from 'node:crypto';
import { salvageJson, type Text } from '../../../index.js';
import { describeBytes, EVENT_RULES, type FoundRecord, rejectOf, type Salvaged } from './records.js';

export interface SalvageOptions {
  signal: AbortSignal;
  /** Gives the records that may be garbled. Otherwise each is a reject. */
  keepCorrupt?: boolean | undefined;
}

async function* scanText(
  { name: file, path, faults }: Text,
  { signal, keepCorrupt }: SalvageOptions,
): AsyncGenerator<Salvaged[]> {
  for await (const pieces of salvageJson(path, EVENT_RULES, signal)) {
    yield pieces.map((piece) => {
      const { offset, length } = piece;
      if ('damage' in piece) return { reject: { file, offset, length, ...describeBytes(piece.damage, length) } };
      const fault = faults.find(
        (one) => offset < one.offset && one.garbledFrom !== undefined && offset + length > one.garbledFrom,
      );
      const { record, text, repaired } = piece.value;
      const found = { record, text, repaired, file, offset, mayBeGarbled: fault !== undefined };
      if (!fault || keepCorrupt) return found;
      return { reject: rejectOf(found, `may be garbled, since ${fault.reason}: --set allow=corruptData loads it`) };
    });
  }
  if (faults.length > 0)
    yield faults.map(({ offset, reason }) => ({ reject: { file, offset, length: 0, reason, start: '' } }));
}

/** The same for a record however it is spaced or escaped, unless it is nested too deeply to write out. */
function identityOf({ record, text }: FoundRecord): string {
  try {
    return hash('sha1', JSON.stringify(record), 'base64');
  } catch {
    return hash('sha1', text, 'base64');
  }
}

/**
 * Every record of an unpacked hour, and a reject for all else that it holds, in batches. Of several copies, a record is
 * given as many times as the copy that has it most often.
 */
export async function* salvage(
  { texts }: { texts: readonly Text[] },
  options: SalvageOptions,
): AsyncGenerator<Salvaged[]> {
  const given = new Map<string, number>();
  for (const text of texts) {
    const seen = new Map<string, number>();
    const isNew = (item: Salvaged): boolean => {
      if ('reject' in item) return true;
      const identity = identityOf(item);
      const count = (seen.get(identity) ?? 0) + 1;
      seen.set(identity, count);
      if (count <= (given.get(identity) ?? 0)) return false;
      given.set(identity, count);
      return true;
    };
    for await (const items of scanText(text, options)) yield texts.length > 1 ? items.filter(isNew) : items;
  }
}
