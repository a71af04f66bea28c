import { selectAssets } from '../core/define/selection.js';
import { columnLineage } from '../core/inspect/lineage.js';
import { withoutLake } from '../core/inspect/without-lake.js';
import type { Flags } from '../core/plan/settings.js';
import { printJson } from './format.js';
import { loadProject } from './project.js';

export async function lineage(selection: string | undefined, flags: Flags): Promise<number> {
  const project = await loadProject(flags);
  const selected = selectAssets(project.graph, selection ?? '*', { withOnDemand: true, withViews: true });
  const assets = await withoutLake(project, (workspace) =>
    Promise.all(selected.map(async (asset) => ({ asset: asset.key, columns: await columnLineage(workspace, asset) }))),
  );
  printJson({ assets });
  return 0;
}
