import { UsageError } from '../common/errors.js';
import type { Asset } from '../graph/model.js';
import type { Snapshot } from '../lake/log.js';
import { schemaOf, type TableSchema } from '../lake/schema.js';
import type { Workspace } from '../runtime/workspace.js';

/** A table of the lake as of one moment, on its way to a place without folders. */
export interface BuiltTable {
  asset: Asset;
  /** The last part of the key, or the whole key with `_` if the project has that name twice. */
  name: string;
  /** Delta's id for the table, which tells it from the same asset in another lake. */
  id: string;
  schema: TableSchema;
  snapshot: Snapshot;
}

const lastPart = ({ key }: Asset): string => key.replace(/.*\//, '');

/** Those of the assets that have been built. */
export async function builtTables({ graph, lake }: Workspace, assets: readonly Asset[]): Promise<BuiltTable[]> {
  const read = async (asset: Asset): Promise<BuiltTable[]> => {
    const snapshot = await lake.table(asset.key).snapshot();
    if (!snapshot.metadata) return [];
    const isShared = graph.assets.some((other) => other !== asset && lastPart(other) === lastPart(asset));
    const name = isShared ? asset.key.replaceAll('/', '_') : lastPart(asset);
    return [{ asset, name, id: snapshot.metadata.id, schema: schemaOf(snapshot.metadata), snapshot }];
  };
  const tables = (await Promise.all(assets.map(read))).flat();
  if (tables.length > 0) return tables;
  throw new UsageError(
    `The lake ${lake.store.url} has none of these tables: check --lake, or run "ingot backfill" first.`,
  );
}
