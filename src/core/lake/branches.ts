import { randomUUID } from 'node:crypto';
import { listSome, UsageError } from '../common/errors.js';
import { BRANCHES, branchFolder } from './branch-folder.js';
import { deleteForks, listForks } from './forks.js';
import type { Lake } from './lake.js';
import { storeRetention } from './retention.js';
import { PARTIAL_FOLDER } from './stores/disk.js';
import { deleteFiles } from './stores/store.js';

/** In the branch's own `_ingot` folder. It is written first and deleted last. */
const MARKER = '_ingot/branch';

export interface Branch {
  name: string;
  createdAt: string;
}

export async function listBranches({ trunk: { store } }: Lake): Promise<Branch[]> {
  const folders = (await store.folders(BRANCHES)).sort();
  const markers = await Promise.all(folders.map((folder) => store.read(`${BRANCHES}/${folder}/${MARKER}`)));
  return markers.flatMap((content) => (content ? (JSON.parse(content.toString()) as Branch) : []));
}

async function createBranch({ store, branch }: Lake): Promise<void> {
  if (await store.stat(MARKER)) return;
  await store.create(MARKER, JSON.stringify({ name: branch, createdAt: new Date().toISOString() }));
}

/** Refuses a store that cannot commit, before any work is done for it, and makes the branch if the lake is one. */
export async function prepareForRun(lake: Lake): Promise<void> {
  const probe = `${PARTIAL_FOLDER}/${randomUUID()}`;
  await lake.trunk.store.create(probe, '');
  await lake.trunk.store.delete(probe);
  await storeRetention(lake);
  if (lake.branch !== undefined) await createBranch(lake);
}

/** A misspelt branch must not pass for one that has nothing of its own. */
export async function assertBranchExists(lake: Lake): Promise<void> {
  if (await lake.store.stat(MARKER)) return;
  const names = (await listBranches(lake)).map(({ name }) => name);
  const others = names.length > 0 ? `it has ${listSome(names)}` : '"ingot backfill --branch" makes one';
  throw new UsageError(`The lake ${lake.store.url} has no branch "${lake.branch}": ${others}.`);
}

/** Leaves the branch with nothing of its own. */
export async function emptyBranch(lake: Lake): Promise<void> {
  const { store } = lake.trunk;
  await deleteForks(lake, await listForks(lake));
  const files = await store.list(branchFolder(lake.branch as string));
  await deleteFiles(
    store,
    files.filter(({ path }) => path !== lake.pathInTrunk(MARKER)),
  );
}

export async function deleteBranch(lake: Lake): Promise<void> {
  await emptyBranch(lake);
  await lake.store.delete(MARKER);
}
