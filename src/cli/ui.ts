import { UsageError } from '../core/common/errors.js';
import type { Flags } from '../core/plan/settings.js';
import { withWorkspace } from '../core/plan/workspace.js';
import { configuredTarget } from '../temporal/target.js';
import { startUi } from '../ui/server.js';
import { loadProject } from './project.js';
import { stopRequested } from './signals.js';

export async function ui(
  flags: Flags & { port: number; host?: string; temporalUi?: string; allowActions?: boolean },
): Promise<number> {
  const { port, host, temporalUi, config, allowActions: canAct } = flags;
  const target = configuredTarget();
  if (canAct && !target) {
    throw new UsageError(
      '--allow-actions needs a Temporal server: set TEMPORAL_ADDRESS, or run "ingot dev", which has one.',
    );
  }
  await withWorkspace(await loadProject(flags), async (workspace) => {
    const stopped = stopRequested();
    const page = await startUi(workspace, { port, host, temporalUi, config, target, canAct, hasOwnProject: true });
    const acting = canAct ? `, and starting runs at ${target?.connection.address}` : '';
    console.log(page.url);
    console.error(`Showing ${workspace.lake.store.url}${acting}. Ctrl-C stops.`);
    if (host) console.error('The connection is not encrypted: on a shared network, put a proxy with TLS in front.');
    await stopped;
    await page.close();
  });
  return 0;
}
