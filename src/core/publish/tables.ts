import type { Attempt } from '../build/chunk.js';
import { UsageError } from '../common/errors.js';
import { tableNameOf } from '../common/table-name.js';
import type { Asset } from '../define/model.js';
import { selectAssets } from '../define/selection.js';
import type { Snapshot } from '../lake/log.js';
import { incarnationOf, schemaOf, type TableSchema } from '../lake/schema.js';
import type { Workspace } from '../plan/workspace.js';
import { refuseStale } from './stale.js';

/** A table of the lake as of one moment, on its way to a place without folders. */
export interface BuiltTable {
  asset: Asset;
  /** The last part of the key, or the whole key with `_` if the project has that name twice. */
  name: string;
  /** Delta's id for the table, which tells it from the same asset in another lake. */
  id: string;
  /** Changes when the table is replaced. Until the first time it is the id. */
  incarnation: string;
  schema: TableSchema;
  snapshot: Snapshot;
}

export const lastPart = ({ key }: Asset): string => tableNameOf(key);

/** The built tables of a selection, which must be up to date. */
export async function currentTables(workspace: Workspace, selection: string, attempt: Attempt): Promise<BuiltTable[]> {
  const tables = await builtTables(workspace, selectAssets(workspace.graph, selection));
  const assets = tables.map(({ asset }) => asset);
  await refuseStale(workspace, assets, attempt);
  // Read again, since a run may have brought a table up to date just before it was judged.
  return builtTables(workspace, assets);
}

/** Those of the assets that have been built. */
export async function builtTables({ graph, lake }: Workspace, assets: readonly Asset[]): Promise<BuiltTable[]> {
  if (lake.branch !== undefined) throw new UsageError('A branch cannot be published: promote it first.');
  const read = async (asset: Asset): Promise<BuiltTable[]> => {
    const snapshot = await lake.table(asset.key).snapshot();
    if (!snapshot.metadata) return [];
    const isShared = graph.assets.some((other) => other !== asset && lastPart(other) === lastPart(asset));
    const name = isShared ? asset.key.replaceAll('/', '_') : lastPart(asset);
    const { id } = snapshot.metadata;
    const schema = { ...schemaOf(snapshot.metadata), descriptions: asset.descriptions };
    return [{ asset, name, id, incarnation: incarnationOf(snapshot.metadata) ?? id, schema, snapshot }];
  };
  const tables = (await Promise.all(assets.map(read))).flat();
  if (tables.length > 0) return tables;
  throw new UsageError(
    `The lake ${lake.store.url} has none of these tables: check --lake, or run "ingot backfill" first.`,
  );
}
