// Moves a table to its new key: stops its writers, copies its folder, records the rename, and deletes the old folder.
// Readers use the old folder until the record is there. Each step can be repeated, so the next run finishes a move.
import { eachAtOnce } from '../common/each-at-once.js';
import { codeOf, UsageError } from '../common/errors.js';
import { dropTable, isHalfDropped, listTableFiles } from './drop.js';
import { copyErasures } from './erasures.js';
import { MOVING_TO } from './format.js';
import { createHead, HEAD } from './head.js';
import type { Lake } from './lake.js';
import { LOG_FOLDER } from './log.js';
import { forgetRename, hasLog, isRenameRecorded } from './renames.js';
import { retainedFolders } from './retention.js';
import { moveFile } from './stores/store.js';

async function copyTable(lake: Lake, from: string, to: string, signal?: AbortSignal): Promise<void> {
  const { store } = lake;
  const { version, partitions } = await lake.tableIn(from).setMovingTo(to);
  const live = new Set([...partitions.values()].flat().map(({ path }) => path));
  const paths = (await listTableFiles(store, from)).map(({ path }) => path.slice(from.length + 1));
  const isInLog = (path: string): boolean => path.startsWith(`${LOG_FOLDER}/`);
  const copy = async (path: string): Promise<void> => {
    signal?.throwIfAborted();
    await store.copy(`${from}/${path}`, `${to}/${path}`).catch((error: unknown) => {
      // A clean-up that began earlier may still take dead files.
      if (codeOf(error) !== 'ENOENT' || live.has(path) || isInLog(path)) throw error;
    });
  };
  await eachAtOnce(
    paths.filter((path) => !isInLog(path) && path !== HEAD),
    copy,
  );
  // Newest first, so that another engine finds no table there rather than an old version.
  await eachAtOnce(paths.filter(isInLog).sort().reverse(), copy);
  await createHead(store, to, version);
  await lake.tableIn(to).setMovingTo(undefined);
  await copyErasures(store, from, to);
}

async function moveRetained({ store }: Lake, from: string, to: string): Promise<void> {
  for (const folder of await retainedFolders(store)) {
    const prefix = `${folder}/${from}`;
    await eachAtOnce(await store.list(prefix), ({ path }) =>
      moveFile(store, path, `${folder}/${to}${path.slice(prefix.length)}`),
    );
  }
}

/** Does what is left of a rename. In a lake that never had the former key, it only records it. */
export async function moveTable(lake: Lake, from: string, to: string, signal?: AbortSignal): Promise<void> {
  const { store, renames } = lake;
  const isRecorded = (): Promise<boolean> => isRenameRecorded(store, to);
  if (await isHalfDropped(store, from)) await dropTable(lake, from);
  // Before the old log is read: another run stops the old table's writers before it copies.
  const isTaken = await hasLog(store, to);
  const old = lake.tableIn(from);
  const { metadata } = await old.snapshot();
  if (!metadata) return (await isRecorded()) ? renames.refresh(to) : renames.record(to);
  if (metadata.configuration[MOVING_TO] !== to) {
    if (isTaken) {
      throw new UsageError(
        `${to} is renamed from ${from}, and the lake has both tables. To keep ${to}, remove renamedFrom. ` +
          `To keep the rows of ${from}, move the folder ${lake.tableIn(to).url} out of the lake, and run again.`,
      );
    }
    await old.migrate();
    await forgetRename(store, to);
  }
  if (await isRecorded()) await renames.refresh(to);
  else {
    await copyTable(lake, from, to, signal);
    await renames.record(to);
  }
  await moveRetained(lake, from, to);
  await dropTable(lake, from);
}
