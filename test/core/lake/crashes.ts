import { cpSync } from 'node:fs';
import pLimit from 'p-limit';
import { createLake } from '../../support/local-run.js';

/** Copies of the lake as a crash would leave it, one before each write or deletion that `work` makes. */
export async function crashesIn(t, lake, assets, flags, work) {
  const copies = [];
  const inTurn = pLimit(1);
  await lake.open(
    assets,
    (workspace) => {
      const { store } = workspace.lake.trunk;
      for (const name of ['write', 'create', 'upload', 'delete']) {
        const original = store[name].bind(store);
        store[name] = (...args) =>
          inTurn(() => {
            copies.push(createLake(t));
            cpSync(lake.path, copies.at(-1).path, { recursive: true });
            return original(...args);
          });
      }
      return work(workspace);
    },
    flags,
  );
  return copies;
}
