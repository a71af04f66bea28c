import { UsageError } from '../core/common/errors.js';
import { plural } from '../core/common/quantities.js';
import { assertBranchExists, deleteBranch, listBranches } from '../core/lake/branches.js';
import { listForks } from '../core/lake/forks.js';
import type { Flags, Project } from '../core/plan/settings.js';
import { withWorkspace } from '../core/plan/workspace.js';
import { formatTable, printJson } from './format.js';
import { loadProject } from './project.js';

type BranchFlags = Flags & { json?: boolean };

/** The project, for a command that needs a branch. */
export async function loadBranch(flags: Flags): Promise<Project> {
  const project = await loadProject(flags);
  if (project.settings.branch !== undefined) return project;
  throw new UsageError('Name a branch with --branch: "ingot branch list" shows them.');
}

export async function list(flags: BranchFlags): Promise<number> {
  const branches = await withWorkspace(await loadProject({ ...flags, mayCreateBranch: true }), async ({ lake }) =>
    Promise.all(
      (await listBranches(lake)).map(async (branch) => {
        const forks = await listForks(lake.onBranch(branch.name));
        return { ...branch, tables: [...new Set(forks.map(({ key }) => key))].sort() };
      }),
    ),
  );
  const rows = branches.map(({ name, createdAt, tables }) => [
    name,
    createdAt.slice(0, 16).replace('T', ' '),
    plural(tables.length, 'table'),
  ]);
  if (flags.json) printJson({ branches });
  else console.log(rows.length > 0 ? formatTable(['branch', 'made (UTC)', 'has'], rows) : 'The lake has no branch.');
  return 0;
}

export async function remove(names: readonly string[], flags: BranchFlags): Promise<number> {
  await withWorkspace(await loadProject(flags), async ({ lake }) => {
    const branches = names.map((name) => lake.onBranch(name));
    for (const branch of branches) await assertBranchExists(branch);
    for (const branch of branches) await deleteBranch(branch);
  });
  if (flags.json) printJson({ deleted: names });
  else console.log(`Deleted ${names.join(', ')}.`);
  return 0;
}
