import { digest } from '../../common/digest.js';
import type { Chunk, SourceContext } from '../../define/source.js';

export interface Snapshot {
  /** The start of the run that saw the files in this state. */
  seenAt: Date;
  /** The table has a snapshot of another state. */
  hasEarlier: boolean;
}

const SNAPSHOT_ID = /^(\d+)-([\da-f]{20})-/;

/**
 * The chunks as one snapshot. An append-only table loads each chunk id once, so the ids number the states in turn:
 * files that are as the last snapshot saw them keep its ids, and a return to an earlier state gets new ones.
 */
export async function asSnapshot<Data>(
  chunks: readonly Chunk<Data>[],
  { run, loadedChunks }: Pick<SourceContext, 'run' | 'loadedChunks'>,
): Promise<Chunk<Data & { snapshot: Snapshot }>[]> {
  const state = digest(chunks.map(({ version }) => version));
  const ids = (await loadedChunks?.()) ?? [];
  const loaded = ids.map((id) => SNAPSHOT_ID.exec(id)).filter((match) => match !== null);
  const last = loaded.reduce((most, [, number]) => Math.max(most, Number(number)), 0);
  // Concurrent runs may have given one number to two states.
  const isUnchanged = last > 0 && loaded.every(([, number, seen]) => Number(number) < last || seen === state);
  const prefix = `${isUnchanged ? last : last + 1}-${state}-`;
  const snapshot = {
    seenAt: run?.startedAt ?? new Date(),
    hasEarlier: ids.some((id) => id !== '' && !id.startsWith(prefix)),
  };
  return chunks.map((chunk) => ({
    ...chunk,
    id: prefix + chunk.id,
    time: snapshot.seenAt,
    data: { ...chunk.data, snapshot },
  }));
}
