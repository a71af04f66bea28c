import { UsageError } from '../common/errors.js';
import { ProjectCode } from '../compile/code.js';
import type { Graph } from '../define/graph.js';
import { Engine } from '../engine/engine.js';
import { assertBranchExists } from '../lake/branches.js';
import { Lake } from '../lake/lake.js';
import { Renames } from '../lake/renames.js';
import { openStore } from '../lake/stores/open.js';
import { Sources } from './listings.js';
import type { Project, Settings } from './settings.js';

/** A project with its lake open: all that an activity or a command works with. */
export interface Workspace {
  graph: Graph;
  settings: Settings;
  engine: Engine;
  lake: Lake;
  sources: Sources;
  code: ProjectCode;
}

const workspaces = new WeakMap<Lake, Workspace>();

/** The same project on a branch of its lake, or on the trunk. */
export function workspaceOn(project: Omit<Workspace, 'lake' | 'sources'>, lake: Lake): Workspace {
  const workspace = workspaces.get(lake) ?? {
    ...project,
    lake,
    sources: new Sources(lake, project.settings, project.graph.steps, project.code),
  };
  workspaces.set(lake, workspace);
  return workspace;
}

/** A worker builds on the branch that a run names, or else on its own. */
export function workspaceOfRun(workspace: Workspace, { branch }: { branch?: string | undefined }): Workspace {
  return branch === undefined ? workspace : workspaceOn(workspace, workspace.lake.onBranch(branch));
}

function formerKeysOf({ assets }: Graph): Map<string, string> {
  const formerKeys = new Map<string, string>();
  for (const asset of assets) {
    const { key, renamedFrom } = asset;
    if (renamedFrom === undefined) continue;
    const other = assets.find(
      (each) => each.key === renamedFrom || (each !== asset && each.renamedFrom === renamedFrom),
    );
    if (other) {
      throw new UsageError(
        `${key} is renamed from ${renamedFrom}, which ${other.key} ${other.key === renamedFrom ? 'still declares' : 'is renamed from too'}: ` +
          'a table has one asset. Once a backfill has moved the table, remove renamedFrom, and its former key is free.',
      );
    }
    formerKeys.set(key, renamedFrom);
  }
  return formerKeys;
}

export async function withWorkspace<T>(project: Project, use: (workspace: Workspace) => Promise<T>): Promise<T> {
  const { graph, settings } = project;
  const engine = await Engine.open(settings);
  try {
    const store = await openStore(settings.lake, { scratch: engine.scratch, cacheBytes: settings.cacheBytes });
    const renames = new Renames(store, formerKeysOf(graph));
    await renames.load();
    const trunk = new Lake(store, engine, settings.retainMs, { renames });
    const lake = settings.branch === undefined ? trunk : trunk.onBranch(settings.branch);
    if (lake !== trunk && !settings.mayCreateBranch) await assertBranchExists(lake);
    const code = new ProjectCode(project, ({ key }) => renames.firstKeyOf(key));
    return await use(workspaceOn({ graph, settings, engine, code }, lake));
  } finally {
    await engine.close();
  }
}
