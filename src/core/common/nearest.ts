/** How many letters must be added, dropped, changed or swapped with the next to turn one word into the other. */
function editDistance(a: string, b: string): number {
  const width = b.length + 1;
  const costs = new Uint16Array((a.length + 1) * width);
  const cost = (i: number, j: number): number => costs[i * width + j] as number;
  for (let i = 0; i <= a.length; i++) {
    for (let j = 0; j <= b.length; j++) {
      const ways = i && j ? [cost(i - 1, j) + 1, cost(i, j - 1) + 1] : [i + j];
      if (i && j) ways.push(cost(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]) ways.push(cost(i - 2, j - 2) + 1);
      costs[i * width + j] = Math.min(...ways);
    }
  }
  return cost(a.length, b.length);
}

const LONGEST_NAME = 200;

/** The name that a mistyped one most likely stands for, if any is near enough. */
export function nearest(typed: string, names: Iterable<string>): string | undefined {
  if (typed.length > LONGEST_NAME) return undefined;
  const [best] = [...names]
    .filter((name) => name !== typed)
    .map((name) => ({ name, distance: editDistance(typed.toLowerCase(), name.toLowerCase()) }))
    .filter(({ name, distance }) => distance <= Math.max(1, Math.max(typed.length, name.length) / 3))
    .sort((a, b) => a.distance - b.distance);
  return best?.name;
}

/** A sentence to append, with its leading space, or nothing. */
export function didYouMean(typed: string, names: Iterable<string>): string {
  const name = nearest(typed, names);
  return name === undefined ? '' : ` Did you mean "${name}"?`;
}
