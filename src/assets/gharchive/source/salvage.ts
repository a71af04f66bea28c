import { hash } from 'node:crypto';
import { salvageJson, type Text } from '../../../index.js';
import { describeBytes, EVENT_RULES, type FoundRecord, type Salvaged } from './records.js';

async function* scanText({ name: file, path, faults }: Text, signal: AbortSignal): AsyncGenerator<Salvaged[]> {
  for await (const pieces of salvageJson(path, EVENT_RULES, signal)) {
    yield pieces.map((piece) => {
      const { offset, length } = piece;
      if ('damage' in piece) return { reject: { file, offset, length, ...describeBytes(piece.damage, length) } };
      const { record, text, repaired } = piece.value;
      return { record, text, repaired, file, offset };
    });
  }
  if (faults.length > 0) yield faults.map((fault) => ({ reject: { file, ...fault, length: 0, start: '' } }));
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
  { signal }: { signal: AbortSignal },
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
    for await (const items of scanText(text, signal)) yield texts.length > 1 ? items.filter(isNew) : items;
  }
}
