import { messageOf } from '../common/errors.js';
import { deleteForks } from '../lake/forks.js';
import { assertWritable } from '../lake/protocol.js';
import { deleteExpired } from '../lake/retention.js';
import type { StoredFile } from '../lake/stores/store.js';
import { assertNoneInDoubt } from '../lake/sweep.js';
import { viewLake } from '../plan/lake-view.js';
import type { Workspace } from '../plan/workspace.js';
import { clearPartialFiles, vacuumAsset } from './clean-up.js';
import { deleteSwappedForks, forksOfOtherCode } from './settle.js';
import { clearStaging } from './staging.js';

export interface Vacuumed {
  deleted: StoredFile[];
  /** The tables that have an unfinished replacement by other code. A run may still be building it. */
  kept: string[];
  /** Why some tables could not be vacuumed. One such table does not stop the others. */
  errors: string[];
}

/** Deletes the dead files of every table of the project. With `drop`, also the replacements that other code began. */
export async function vacuumLake(workspace: Workspace, { drop }: { drop?: boolean | undefined }): Promise<Vacuumed> {
  const { graph, lake } = workspace;
  const deleted = [await clearStaging(lake), await clearPartialFiles(lake)];
  const [kept, errors]: [string[], string[]] = [[], []];
  for (const asset of graph.assets) {
    const table = lake.table(asset.key);
    try {
      assertWritable(table.url, await table.snapshot());
      deleted.push(await deleteSwappedForks(lake, asset.key));
      const others = await forksOfOtherCode(lake, await viewLake(lake, [asset]), [asset]);
      if (drop) deleted.push(await deleteForks(lake, others));
      else if (others.length > 0) kept.push(asset.key);
      deleted.push(await vacuumAsset(workspace, asset));
      if (lake === lake.trunk) await assertNoneInDoubt(table);
    } catch (error) {
      errors.push(messageOf(error));
    }
  }
  deleted.push(await deleteExpired(lake));
  return { deleted: deleted.flat(), kept, errors };
}
