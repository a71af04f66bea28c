import type { Store } from './stores/store.js';

/**
 * The last version that Ingot committed, kept outside the log. Without it, the files of a commit that was lost would
 * look like those of an attempt that crashed. It is -1 while the first commit is being prepared.
 */
export const HEAD = '_ingot/head';

export async function claimFolder(store: Store, key: string): Promise<void> {
  await store.create(`${key}/${HEAD}`, '-1');
}
