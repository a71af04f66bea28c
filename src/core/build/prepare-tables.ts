// What a run does to the lake's tables before it plans: moves those that are renamed, and widens append-only ones.
import { UsageError } from '../common/errors.js';
import type { Run } from '../common/run.js';
import type { Asset } from '../define/model.js';
import { sql } from '../engine/sql.js';
import { tableSchema } from '../lake/asset-table.js';
import { isHalfDropped, listTables } from '../lake/drop.js';
import { readTable } from '../lake/forks.js';
import { isOwn } from '../lake/format.js';
import { moveTable } from '../lake/move-table.js';
import { evolve, schemaOf, storedColumns, widenedMetadata } from '../lake/schema.js';
import { outputsOf, scopeOfRun } from '../plan/run-scope.js';
import type { Workspace } from '../plan/workspace.js';
import { rewriteFiles } from './rewrite.js';

export async function moveRenamedTables({ graph, lake }: Workspace, signal?: AbortSignal): Promise<void> {
  for (const { key, renamedFrom } of graph.assets)
    if (renamedFrom) await moveTable(lake.trunk, renamedFrom, key, signal);
}

/** A new append-only table beside an undeclared one with much the same columns is a changed key, which would lose the history. */
async function refuseLeavingBehind({ graph, lake }: Workspace, asset: Asset): Promise<void> {
  const declared = new Set(graph.assets.flatMap(({ key, renamedFrom }) => [key, renamedFrom]));
  for (const key of await listTables(lake, (key) => key.startsWith(`${asset.step.pipeline}/`) && !declared.has(key))) {
    if (await isHalfDropped(lake.trunk.store, key)) continue;
    const { metadata, partitions } = await lake.trunk.table(key).snapshot();
    if (!metadata || !isOwn(metadata) || !schemaOf(metadata).appendOnly) continue;
    const names = Object.keys(storedColumns(schemaOf(metadata)));
    const shared = names.filter((name) => Object.hasOwn(asset.columns, name));
    if (shared.length * 2 < names.length || ![...partitions.values()].flat().some(({ rows }) => rows > 0)) continue;
    throw new UsageError(
      `${asset.key} would start empty, and the earlier snapshots in the append-only ${key}, which no asset declares, would be left behind. ` +
        `To keep them, add renamedFrom: '${key}' to the asset. To give them up, run "ingot drop ${key} --force".`,
    );
  }
}

async function widen({ lake }: Workspace, asset: Asset, signal?: AbortSignal): Promise<void> {
  const [table, schema] = [lake.table(asset.key), tableSchema(asset)];
  if (!widenedMetadata((await table.snapshot()).metadata, schema)) return;
  await table.migrate();
  const base = await table.snapshot();
  // Refuses any other change first.
  evolve(table.url, base.metadata, schema);
  const [metadata, files] = [widenedMetadata(base.metadata, schema), [...base.partitions.values()].flat()];
  if (!metadata) return;
  await rewriteFiles(
    { table, base, files, metadata, sortBy: asset.sortBy, query: (rows) => sql`FROM ${rows}` },
    signal,
  );
}

/** A run on a branch changes none of the lake's tables, and reads a renamed one where it is. */
export async function prepareTables(workspace: Workspace, run: Run, signal?: AbortSignal): Promise<void> {
  const { graph, lake } = workspace;
  const isBranch = lake.branch !== undefined;
  const appendOnly = outputsOf(scopeOfRun(graph, run, isBranch)).filter(({ step }) => step.appendOnly);
  // The other outputs of a step, such as its rejects, look alike in all steps.
  for (const asset of appendOnly.filter((output) => output === Object.values(output.step.outputs)[0]))
    if (!(await readTable(lake.trunk, asset.key)).snapshot.metadata) await refuseLeavingBehind(workspace, asset);
  if (isBranch) return;
  await moveRenamedTables(workspace, signal);
  for (const asset of appendOnly) await widen(workspace, asset, signal);
}
