import type { Flags } from '../runtime/settings.js';
import { withWorkspace } from '../runtime/workspace.js';
import { configuredTarget } from '../temporal/target.js';
import { startUi } from '../ui/server.js';
import { loadProject } from './project.js';
import { stopRequested } from './signals.js';

export async function ui(flags: Flags & { port: number; temporalUi?: string }): Promise<number> {
  const { port, temporalUi, config } = flags;
  const namespace = temporalUi && configuredTarget()?.namespace;
  await withWorkspace(await loadProject(flags), async (workspace) => {
    const stopped = stopRequested();
    const page = await startUi(workspace, { port, temporalUi, namespace, config });
    console.log(page.url);
    console.error(`Showing ${workspace.lake.store.url}. Ctrl-C stops.`);
    await stopped;
    await page.close();
  });
  return 0;
}
