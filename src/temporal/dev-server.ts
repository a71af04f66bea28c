import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir } from 'node:fs/promises';
import { type AddressInfo, connect, createServer } from 'node:net';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { UsageError } from '../errors.js';
import { SEARCH_ATTRIBUTES } from '../workflows/contract.js';
import { findTemporalCli } from './binary.js';

export const LOOPBACK = '127.0.0.1';

export interface DevServerOptions {
  /** Default: a free one. */
  port?: number | undefined;
  /** Without it there is no Web UI; 0 takes a free one. */
  uiPort?: number | undefined;
  /** Without it the server's state is in memory. */
  database?: string | undefined;
  searchAttributes?: boolean | undefined;
  /** The server's dynamic configuration. */
  config?: Record<string, number | boolean> | undefined;
}

export interface DevServer {
  address: string;
  uiUrl: string | undefined;
  pid: number;
  /** Resolves with the server's last words when it has ended, for whatever reason. */
  ended: Promise<string>;
  stop(): Promise<void>;
}

const START_TIMEOUT_MS = 60_000;
// The shell becomes the server, and leaves a watcher on standard input. That closes when this process ends,
// even by `kill -9`, so no server is ever orphaned.
const WATCHED = 'exec 3<&0; (read _ <&3; kill 0) >/dev/null 2>&1 & exec "$@"';

/** The port, or any free one for 0, once it is known to be free. */
export async function freePort(wanted = 0): Promise<number> {
  const probe = createServer().listen(wanted, LOOPBACK);
  await once(probe, 'listening').catch(() => {
    throw new UsageError(`Port ${wanted} is in use or not allowed: stop what is listening there, or choose another.`);
  });
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

async function isListening(port: number): Promise<boolean> {
  const socket = connect(port, LOOPBACK);
  const connected = await once(socket, 'connect').then(
    () => true,
    () => false,
  );
  socket.destroy();
  return connected;
}

/** Starts the Temporal CLI's server on loopback. It ends with this process at the latest. */
export async function startDevServer({
  port: wanted,
  uiPort: wantedForUi,
  database,
  searchAttributes,
  config,
}: DevServerOptions = {}): Promise<DevServer> {
  const program = await findTemporalCli();
  const port = await freePort(wanted);
  const uiPort = wantedForUi === undefined ? undefined : await freePort(wantedForUi);
  if (database) await mkdir(dirname(database), { recursive: true });
  const args = [
    ...['server', 'start-dev', '--ip', LOOPBACK, '--port', String(port), '--log-level', 'error'],
    // The Web UI and the server would each ask Temporal's site for news.
    '--ui-disable-news-fetch',
    ...Object.entries({ 'frontend.enableServerVersionCheck': false, ...config }).flatMap(([key, value]) => [
      '--dynamic-config-value',
      `${key}=${value}`,
    ]),
    ...(uiPort === undefined ? ['--headless'] : ['--ui-port', String(uiPort)]),
    ...(database ? ['--db-filename', database] : []),
    ...(searchAttributes
      ? Object.values(SEARCH_ATTRIBUTES).flatMap((name) => ['--search-attribute', `${name}=Keyword`])
      : []),
  ];
  // In a process group of its own, so that Ctrl-C leaves it up for long enough to cancel the run.
  const [command, commandArgs] =
    process.platform === 'win32' ? [program, args] : ['/bin/sh', ['-c', WATCHED, 'sh', program, ...args]];
  const child = spawn(command, commandArgs, {
    detached: process.platform !== 'win32',
    stdio: 'pipe',
  });

  let lastWords = '';
  let hasEnded = false;
  let hasAnnounced = false;
  child.stdout.on('data', (text: Buffer) => {
    hasAnnounced ||= text.includes(`:${port}`);
  });
  child.stderr.on('data', (text: Buffer) => {
    lastWords = text.toString().trim().split('\n').at(-1) ?? '';
  });
  const ended = once(child, 'exit').then(([code, signal]) => {
    hasEnded = true;
    child.stdin.destroy();
    return signal ? `it got ${signal}` : lastWords || `exit status ${code}`;
  });
  const stop = async (): Promise<void> => {
    // A server with nothing to save need not take its second to shut down.
    child.kill(database ? 'SIGTERM' : 'SIGKILL');
    await ended;
  };

  // The port opens first. The search attributes are registered after that, and then the server prints its address.
  const isReady = async (): Promise<boolean> => hasAnnounced || (!searchAttributes && (await isListening(port)));
  for (const deadline = Date.now() + START_TIMEOUT_MS; !(await isReady()); await sleep(20)) {
    if (!hasEnded && Date.now() < deadline) continue;
    await stop();
    throw new Error(`The Temporal server did not start: ${await ended}.`);
  }
  const uiUrl = uiPort === undefined ? undefined : `http://${LOOPBACK}:${uiPort}`;
  return { address: `${LOOPBACK}:${port}`, uiUrl, pid: child.pid as number, ended, stop };
}
