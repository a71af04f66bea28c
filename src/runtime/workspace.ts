import { Engine } from '../engine/engine.js';
import type { Graph } from '../graph/graph.js';
import type { LakeState } from '../graph/mapping.js';
import type { Asset } from '../graph/model.js';
import { keyOfValue } from '../graph/partitions.js';
import type { DataFile, Provenance } from '../graph/provenance.js';
import { readProvenance } from '../lake/add.js';
import { Lake } from '../lake/lake.js';
import type { LiveFile, Snapshot } from '../lake/log.js';
import { assertSamePartitions, type TableSchema } from '../lake/schema.js';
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
}

export async function withWorkspace<T>(
  { graph, settings }: Project,
  use: (workspace: Workspace) => Promise<T>,
): Promise<T> {
  const engine = await Engine.open(settings);
  try {
    const store = await openStore(settings.lake, { scratch: engine.scratch, cacheBytes: settings.cacheBytes });
    const lake = new Lake(store, engine, settings.retainMs);
    return await use({ graph, settings, engine, lake, sources: new Sources(lake, settings) });
  } finally {
    await engine.close();
  }
}

export function tableSchema({ columns, step }: Asset): TableSchema {
  return { columns, partitions: step.partitions, appendOnly: step.appendOnly };
}

/** Some tables, each as of one moment. */
export interface LakeView {
  snapshot(asset: Asset): Snapshot;
  state: LakeState & ((asset: Asset) => ReadonlyMap<string, readonly (LiveFile & DataFile)[]>);
}

const described = new WeakMap<LiveFile, LiveFile & DataFile>();

/** Parsed once for each file, since every plan looks at every file. */
export function withProvenance(file: LiveFile): LiveFile & DataFile {
  const known = described.get(file) ?? { ...file, provenance: readProvenance(file.add) as Provenance | undefined };
  described.set(file, known);
  return known;
}

export async function viewLake(lake: Lake, assets: readonly Asset[]): Promise<LakeView> {
  const read = async (asset: Asset) => {
    const table = lake.table(asset.key);
    const snapshot = await table.snapshot();
    assertSamePartitions(table.url, snapshot.metadata, tableSchema(asset));
    const byKey = [...snapshot.partitions].map(
      ([value, files]) => [keyOfValue(asset.step.partitions, value), files.map(withProvenance)] as const,
    );
    return [asset, { snapshot, partitions: new Map(byKey) }] as const;
  };
  const tables = new Map(await Promise.all([...new Set(assets)].map(read)));
  const tableOf = (asset: Asset) => {
    const table = tables.get(asset);
    if (!table) throw new Error(`${asset.key} was not read.`);
    return table;
  };
  return { snapshot: (asset) => tableOf(asset).snapshot, state: (asset) => tableOf(asset).partitions };
}
