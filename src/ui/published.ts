import type { Chart } from '../core/define/charts/chart.js';
import type { Asset } from '../core/define/model.js';
import type { Lake } from '../core/lake/lake.js';
import { schemaOf } from '../core/lake/schema.js';
import { viewLake } from '../core/plan/lake-view.js';

/**
 * The asset as its readers see it. Until a replacement is swapped in, that has the old table's columns and partitions,
 * so a view of it is of the old table, and never of a part of the new one.
 */
export async function asPublished(lake: Lake, asset: Asset): Promise<Asset> {
  if (asset.step.isView) return asset;
  const state = (await viewLake(lake, [asset])).state(asset);
  // A branch shows its own table as soon as it has one.
  if (!state.replaces || (lake.branch !== undefined && state.size > 0)) return asset;
  const { metadata } = await lake.trunk.table(asset.key).snapshot();
  if (!metadata) return asset;
  const step = { ...asset.step, partitioning: state.replaces.partitioning };
  return { ...asset, columns: schemaOf(metadata).columns, step };
}

/** The same for every table that a chart names. */
export async function chartAsPublished(lake: Lake, chart: Chart): Promise<Chart> {
  const { inputs, filters, startsWith } = chart;
  const published = new Map<Asset, Asset>();
  for (const reader of [...Object.values(inputs), ...Object.values(filters)]) {
    if ('asset' in reader) published.set(reader.asset, await asPublished(lake, reader.asset));
  }
  const adapt = <T extends object>(reader: T): T =>
    'asset' in reader ? { ...reader, asset: published.get(reader.asset as Asset) } : reader;
  const adaptAll = <T extends object>(readers: Readonly<Record<string, T>>): Record<string, T> =>
    Object.fromEntries(Object.entries(readers).map(([name, reader]) => [name, adapt(reader)]));
  return {
    ...chart,
    inputs: adaptAll(inputs),
    filters: adaptAll(filters),
    startsWith: startsWith && adapt(startsWith),
  };
}
