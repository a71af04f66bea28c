import { vacuumLake } from '../core/build/vacuum.js';
import { formatBytes, plural } from '../core/common/quantities.js';
import { sum } from '../core/common/sum.js';
import type { Flags } from '../core/plan/settings.js';
import { withWorkspace } from '../core/plan/workspace.js';
import { printJson } from './format.js';
import { loadProject } from './project.js';

export async function vacuum(flags: Flags & { drop?: boolean; json?: boolean }): Promise<number> {
  const project = await loadProject(flags);
  const { deleted, kept, errors } = await withWorkspace(project, (workspace) => vacuumLake(workspace, flags));
  for (const error of errors) console.error(`ingot: ${error}`);
  for (const key of kept) {
    console.error(
      `Kept an unfinished replacement of ${key}, which other code began. If no run is building it, "ingot vacuum --drop" deletes it.`,
    );
  }
  const bytes = sum(deleted.map(({ size }) => size));
  if (flags.json) printJson({ files: deleted.length, bytes });
  else console.log(`Deleted ${plural(deleted.length, 'file')}, ${formatBytes(bytes)}.`);
  return errors.length > 0 ? 1 : 0;
}
