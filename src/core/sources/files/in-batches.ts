import { setImmediate } from 'node:timers/promises';

const BATCH = 256;

/** Maps by work that mostly runs on this thread, and gives heartbeats their turn between batches. */
export async function mapInBatches<Item, Result>(
  items: readonly Item[],
  map: (item: Item) => Result | Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (let first = 0; first < items.length; first += BATCH) {
    if (first > 0) await setImmediate();
    const batch = items.slice(first, first + BATCH).map((item) => {
      try {
        return map(item);
      } catch (error) {
        // The promises that were made before it must still be awaited.
        return Promise.reject(error);
      }
    });
    results.push(
      ...(batch.some((result) => result instanceof Promise) ? await Promise.all(batch) : (batch as Result[])),
    );
  }
  return results;
}
