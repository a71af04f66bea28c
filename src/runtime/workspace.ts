import { digest } from '../common/digest.js';
import { Engine } from '../engine/engine.js';
import type { Graph } from '../graph/graph.js';
import type { Asset, Step } from '../graph/model.js';
import { assertBranchExists } from '../lake/branches.js';
import { Lake } from '../lake/lake.js';
import { partitionName } from '../lake/partition-names.js';
import type { TableSchema } from '../lake/schema.js';
import { openStore } from '../lake/stores/open.js';
import { ProjectCode } from './code.js';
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
  const workspace = workspaces.get(lake) ?? { ...project, lake, sources: new Sources(lake, project.settings) };
  workspaces.set(lake, workspace);
  return workspace;
}

/** A worker builds on the branch that a run names, or else on its own. */
export function workspaceOfRun(workspace: Workspace, { branch }: { branch?: string | undefined }): Workspace {
  return branch === undefined ? workspace : workspaceOn(workspace, workspace.lake.onBranch(branch));
}

export async function withWorkspace<T>(project: Project, use: (workspace: Workspace) => Promise<T>): Promise<T> {
  const { graph, settings } = project;
  const engine = await Engine.open(settings);
  try {
    const store = await openStore(settings.lake, { scratch: engine.scratch, cacheBytes: settings.cacheBytes });
    const trunk = new Lake(store, engine, settings.retainMs);
    const lake = settings.branch === undefined ? trunk : trunk.onBranch(settings.branch);
    if (lake !== trunk && !settings.mayCreateBranch) await assertBranchExists(lake);
    return await use(workspaceOn({ graph, settings, engine, code: new ProjectCode(project) }, lake));
  } finally {
    await engine.close();
  }
}

export function tableSchema({ columns, descriptions, step }: Asset): TableSchema {
  const { time, keyed } = step.partitioning;
  // The first release would take each range for a whole partition, and each key or hour for a month or a day.
  const isBeyondFirstFormat = step.chunkBy !== undefined || keyed.length > 0 || time?.period === 'hour';
  return {
    columns,
    descriptions,
    partitions: time,
    keys: keyed.map(({ column }) => column),
    appendOnly: step.appendOnly,
    format: isBeyondFirstFormat ? 2 : 1,
  };
}

/** The name by which the lake knows a partition. */
export function lakePartition({ partitioning }: Step, id: string): string {
  return partitionName(partitioning.values(id));
}

/** A partition's name in the paths below `_ingot`. A key is any text, so it stands there as a digest. */
export function pathNameOf(id: string): string {
  return id.includes('=') ? `keyed-${digest(id)}` : id || 'all';
}
