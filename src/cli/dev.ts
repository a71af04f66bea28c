import { withWorkspace } from '../activities/workspace.js';
import { loadProject } from '../settings.js';
import { type DevServer, startDevServer } from '../temporal/dev-server.js';
import { localTarget } from '../temporal/target.js';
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
    if (!project) await serve(server, stopping);
    else
      await withWorkspace(project, (workspace) =>
        runWorker(workspace, localTarget(server.address), flags, () =>
          serve(server, stopping, [`Task queue       ${project.settings.taskQueue}`]),
        ),
      );
  } finally {
    await server.stop();
  }
  return 0;
}
