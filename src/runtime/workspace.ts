import { digest } from '../common/digest.js';
import { Engine } from '../engine/engine.js';
import type { Graph } from '../graph/graph.js';
import type { Asset, Step } from '../graph/model.js';
import { Lake } from '../lake/lake.js';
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

export async function withWorkspace<T>(project: Project, use: (workspace: Workspace) => Promise<T>): Promise<T> {
  const { graph, settings } = project;
  const engine = await Engine.open(settings);
  try {
    const store = await openStore(settings.lake, { scratch: engine.scratch, cacheBytes: settings.cacheBytes });
    const lake = new Lake(store, engine, settings.retainMs);
    return await use({
      graph,
      settings,
      engine,
      lake,
      sources: new Sources(lake, settings),
      code: new ProjectCode(project),
    });
  } finally {
    await engine.close();
  }
}

export function tableSchema({ columns, step }: Asset): TableSchema {
  return { columns, partitions: step.partitioning.time, appendOnly: step.appendOnly };
}

/** The name by which the lake's log knows a partition. */
export function lakePartition({ partitioning }: Step, id: string): string {
  return Object.values(partitioning.values(id))[0] ?? '';
}

/** A partition's name in the paths below `_ingot`. A key is any text, so it stands there as a digest. */
export function pathNameOf(id: string): string {
  return id.includes('=') ? `keyed-${digest(id)}` : id || 'all';
}
