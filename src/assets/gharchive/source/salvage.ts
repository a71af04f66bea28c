import { hash } from 'node:crypto';
import { open } from 'node:fs/promises';
import { RecordFinder } from './record-finder.js';
import type { FoundRecord, Salvaged } from './records.js';
import type { Text } from './text.js';

/** Small enough that the event loop, and with it the heartbeat, gets a turn often whatever the bytes are. */
const BLOCK_BYTES = 1 << 18;

async function* scanText({ name, path, faults }: Text, signal: AbortSignal): AsyncGenerator<Salvaged[]> {
  const file = await open(path);
  try {
    const scanner = new RecordFinder(name, file.fd);
    const buffer = Buffer.allocUnsafe(BLOCK_BYTES);
    for (let position = 0, hasEnded = false; !hasEnded; ) {
      signal.throwIfAborted();
      const { bytesRead } = await file.read(buffer, 0, BLOCK_BYTES, position);
      const { items, next } = scanner.scan(buffer.subarray(0, bytesRead), position);
      if (items.length > 0) yield items;
      position = next;
      hasEnded = bytesRead === 0;
    }
  } finally {
    await file.close();
  }
  if (faults.length > 0) yield faults.map((fault) => ({ reject: { file: name, ...fault, length: 0, start: '' } }));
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
