import { listSome, UsageError } from '../common/errors.js';
import { deleteForks, listForks } from './forks.js';
import type { Lake } from './lake.js';
import { segmentOf } from './partition-names.js';
import { deleteFiles } from './sweep.js';

const BRANCHES = '_ingot/branches';
/** In the branch's own `_ingot` folder. It is written first and deleted last. */
const MARKER = '_ingot/branch';
const NAME = /^[\p{L}\p{N}][\p{L}\p{N}._/-]{0,99}$/u;

export interface Branch {
  name: string;
  createdAt: string;
}

export function assertBranchName(name: string): void {
  if (NAME.test(name)) return;
  throw new UsageError(
    `A branch's name has up to 100 letters, digits and . _ / -, and starts with a letter or a digit: not ${JSON.stringify(name)}.`,
  );
}

export function branchFolder(name: string): string {
  assertBranchName(name);
  return `${BRANCHES}/${segmentOf(name)}`;
}

export async function listBranches({ trunk: { store } }: Lake): Promise<Branch[]> {
  const folders = (await store.folders(BRANCHES)).sort();
  const markers = await Promise.all(folders.map((folder) => store.read(`${BRANCHES}/${folder}/${MARKER}`)));
  return markers.flatMap((content) => (content ? (JSON.parse(content.toString()) as Branch) : []));
}

export async function createBranch({ store, branch }: Lake): Promise<void> {
  if (await store.stat(MARKER)) return;
  await store.create(MARKER, JSON.stringify({ name: branch, createdAt: new Date().toISOString() }));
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
