import type { Asset } from '../core/define/model.js';
import { columnLineage } from '../core/inspect/lineage.js';
import type { Workspace } from '../core/plan/workspace.js';
import type { ColumnAnswer } from './api.js';

/** Where each of an asset's columns comes from, and which columns of its readers it goes into. */
export async function columnAnswer(workspace: Workspace, asset: Asset): Promise<ColumnAnswer> {
  const readers = workspace.graph.assetsAndViews.filter(
    (other) => other !== asset && Object.values(other.step.asDeclared().inputs).some((input) => input.asset === asset),
  );
  const columns = (await columnLineage(workspace, asset)).map((lineage): ColumnAnswer['columns'][number] => ({
    ...lineage,
    into: [],
  }));
  const untraced = new Set<string>();
  for (const reader of readers) {
    for (const { column, from, unknown } of await columnLineage(workspace, reader)) {
      if (unknown) untraced.add(reader.key);
      for (const source of from.filter((one) => one.asset === asset.key))
        columns.find((own) => own.column === source.column)?.into.push({ asset: reader.key, column });
    }
  }
  return { columns, untraced: [...untraced] };
}
