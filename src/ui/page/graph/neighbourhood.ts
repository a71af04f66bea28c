import type { Table } from './layout.js';

/** A focus opens with as many levels as keep it to this many tables. */
const COMFORTABLE_SIZE = 40;

/** How many levels up or down from one table each table is, if it feeds it or is fed by it. */
function distancesFrom(focus: string, tables: readonly Table[]): Map<string, number> {
  const inputsOf = (key: string): string[] => tables.find((table) => table.key === key)?.inputs ?? [];
  const readersOf = (key: string): string[] => tables.flatMap((table) => (table.inputs.includes(key) ? table.key : []));
  return new Map(
    [inputsOf, readersOf].flatMap((nextOf) => {
      const distances = new Map([[focus, 0]]);
      for (const [key, distance] of distances) {
        for (const next of nextOf(key)) if (!distances.has(next)) distances.set(next, distance + 1);
      }
      return [...distances];
    }),
  );
}

/** A table with what is upstream and downstream of it, to some depth, and how many more lie beyond. */
export function neighbourhood<T extends Table>(
  tables: readonly T[],
  focus: string,
  depth?: number,
): { shown: T[]; beyond: number } {
  const distances = distancesFrom(focus, tables);
  const firstTooFar = [...distances.values()].sort((a, b) => a - b)[COMFORTABLE_SIZE] ?? Number.POSITIVE_INFINITY;
  const reach = depth ?? Math.max(1, firstTooFar - 1);
  const shown = tables.filter(({ key }) => (distances.get(key) ?? Number.NaN) <= reach);
  return { shown, beyond: distances.size - shown.length };
}
