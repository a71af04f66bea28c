import pLimit from 'p-limit';

const AT_ONCE = 8;

/** Works on a few items at a time. After a failure it starts no more, and throws once those that are running have ended. */
export async function eachAtOnce<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const limit = pLimit(AT_ONCE);
  const errors: unknown[] = [];
  const attempt = async (item: Item): Promise<unknown> =>
    errors.length > 0 || work(item).catch((error: unknown) => errors.push(error));
  const results = await Promise.all(items.map((item) => limit(attempt, item)));
  if (errors.length > 0) throw errors[0];
  return results as Result[];
}
