import { relative } from 'node:path';
import { type DevServer, startDevServer } from '../temporal/dev-server.js';
import { findConfig } from './project.js';
import { Reloader } from './reload/reloader.js';
import { stopRequested } from './signals.js';
import type { WorkerFlags } from './worker.js';

export interface DevFlags extends WorkerFlags {
  temporalPort: number;
  temporalUiPort: number;
  port: number;
  state: string;
  temporalOnly?: boolean;
}

function printAddresses(server: DevServer, more: readonly string[] = []): void {
  const lines = [`Temporal         ${server.address}`, `Temporal Web UI  ${server.uiUrl}`, ...more];
  console.log(`${lines.join('\n')}\n\nTo send commands here: export TEMPORAL_ADDRESS=${server.address}`);
}

/** Until Ctrl-C. */
async function serve(
  server: DevServer,
  reloader: Reloader | undefined,
  port: number,
  stopping: Promise<void>,
): Promise<void> {
  if (!reloader) printAddresses(server);
  const running = reloader?.run({ address: server.address, temporalUi: server.uiUrl, port }, ({ taskQueue, url }) =>
    printAddresses(server, [`Task queue       ${taskQueue}`, `Ingot            ${url}`]),
  );
  const reason = await Promise.race([stopping, server.ended, ...(running ? [running] : [])]);
  if (reason) throw new Error(`The Temporal server stopped (${reason}). Start it again to carry on.`);
}

/** Names the configuration, so that a reload fails while that file is away, and does not load the built-in pipelines. */
function withConfig(flags: DevFlags): DevFlags {
  const found = findConfig(flags);
  return found ? { ...flags, config: flags.config ?? relative('.', found) } : flags;
}

export async function dev(flags: DevFlags): Promise<number> {
  const reloader = flags.temporalOnly ? undefined : new Reloader(withConfig(flags));
  let server: DevServer | undefined;
  try {
    await reloader?.start();
    const stopping = stopRequested();
    server = await startDevServer({
      port: flags.temporalPort,
      uiPort: flags.temporalUiPort,
      database: flags.state,
      searchAttributes: true,
    });
    await serve(server, reloader, flags.port, stopping);
  } finally {
    await reloader?.stop();
    await server?.stop();
  }
  return 0;
}
