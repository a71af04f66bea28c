import { clearPartialFiles, vacuumAsset } from '../core/build/clean-up.js';
import { deleteUnusedForks } from '../core/build/settle.js';
import { clearStaging } from '../core/build/staging.js';
import { messageOf } from '../core/common/errors.js';
import { formatBytes, plural } from '../core/common/quantities.js';
import { assertWritable } from '../core/lake/protocol.js';
import { assertNoneInDoubt } from '../core/lake/sweep.js';
import { viewLake } from '../core/plan/lake-view.js';
import type { Flags } from '../core/plan/settings.js';
import { withWorkspace } from '../core/plan/workspace.js';
import { printJson } from './format.js';
import { loadProject } from './project.js';

/** A table that cannot be vacuumed is named, and does not stop the others. */
export async function vacuum(flags: Flags & { json?: boolean }): Promise<number> {
  let status = 0;
  const deleted = await withWorkspace(await loadProject(flags), async (workspace) => {
    const { graph, lake } = workspace;
    const files = [...(await clearStaging(lake)), ...(await clearPartialFiles(lake))];
    for (const asset of graph.assets) {
      const table = lake.table(asset.key);
      try {
        assertWritable(table.url, await table.snapshot());
        files.push(...(await vacuumAsset(workspace, asset)));
        files.push(...(await deleteUnusedForks(lake, await viewLake(lake, [asset]), [asset])));
        if (lake === lake.trunk) await assertNoneInDoubt(table);
      } catch (error) {
        console.error(`ingot: ${messageOf(error)}`);
        status = 1;
      }
    }
    return files;
  });
  const bytes = deleted.reduce((sum, file) => sum + file.size, 0);
  if (flags.json) printJson({ files: deleted.length, bytes });
  else console.log(`Deleted ${plural(deleted.length, 'file')}, ${formatBytes(bytes)}.`);
  return status;
}
