import { type Workspace, withWorkspace } from '../runtime/workspace.js';
import { type DevServer, startDevServer } from '../temporal/dev-server.js';
import { localTarget } from '../temporal/target.js';
import { startUi } from '../ui/server.js';
import { loadProject } from './project.js';
import { stopRequested } from './signals.js';
import { runWorker, type WorkerFlags } from './worker.js';

export interface DevFlags extends WorkerFlags {
  temporalPort: number;
  temporalUiPort: number;
  port: number;
  state: string;
  temporalOnly?: boolean;
}

/** Prints the addresses, and waits for Ctrl-C. */
async function serve(server: DevServer, stopping: Promise<void>, more: readonly string[] = []): Promise<void> {
  const lines = [`Temporal         ${server.address}`, `Temporal Web UI  ${server.uiUrl}`, ...more];
  console.log(`${lines.join('\n')}\n\nTo send commands here: export TEMPORAL_ADDRESS=${server.address}`);
  const reason = await Promise.race([stopping, server.ended]);
  if (reason) throw new Error(`The Temporal server stopped (${reason}). Start it again to carry on.`);
}

async function serveAll(
  workspace: Workspace,
  server: DevServer,
  flags: DevFlags,
  stopping: Promise<void>,
): Promise<void> {
  const target = localTarget(server.address);
  const page = await startUi(workspace, { port: flags.port, temporalUi: server.uiUrl, config: flags.config });
  const lines = [`Task queue       ${workspace.settings.taskQueue}`, `Ingot            ${page.url}`];
  try {
    await runWorker(workspace, target, flags, () => serve(server, stopping, lines));
  } finally {
    await page.close();
  }
}

export async function dev(flags: DevFlags): Promise<number> {
  const project = flags.temporalOnly ? undefined : await loadProject(flags);
  const stopping = stopRequested();
  const server = await startDevServer({
    port: flags.temporalPort,
    uiPort: flags.temporalUiPort,
    database: flags.state,
    searchAttributes: true,
  });
  try {
    if (project) await withWorkspace(project, (workspace) => serveAll(workspace, server, flags, stopping));
    else await serve(server, stopping);
  } finally {
    await server.stop();
  }
  return 0;
}
