import { join } from 'node:path';
import { ProjectCode } from '../compile/code.js';
import { Engine } from '../engine/engine.js';
import { Lake } from '../lake/lake.js';
import { DiskStore } from '../lake/stores/disk.js';
import type { Project } from '../plan/settings.js';
import { type Workspace, workspaceOn } from '../plan/workspace.js';

/** A workspace with an empty lake, for work on the code alone. It needs no access to the project's own lake. */
export async function withoutLake<T>(project: Project, use: (workspace: Workspace) => Promise<T>): Promise<T> {
  const { graph, settings } = project;
  const engine = await Engine.open(settings);
  try {
    const lake = new Lake(new DiskStore(join(engine.scratch, 'lake')), engine);
    return await use(workspaceOn({ graph, settings, engine, code: new ProjectCode(project) }, lake));
  } finally {
    await engine.close();
  }
}
