import { type ChildProcessWithoutNullStreams, execFile, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, linkSync, openSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import pRetry from 'p-retry';
import { cacheFolder } from '../core/common/cache-folder.js';
import { SEARCH_ATTRIBUTES } from '../workflows/contract.js';
import { findTemporalCli } from './binary.js';
import { freePort, LOOPBACK } from './ports.js';

export interface DevServerOptions {
  /** Default: a free one. */
  port?: number | undefined;
  /** Without it there is no Web UI; 0 takes a free one. */
  uiPort?: number | undefined;
  /** Without it the server's state is in memory. */
  database?: string | undefined;
  searchAttributes?: boolean | undefined;
  /** It serves one worker, for one command. */
  isPrivate?: boolean | undefined;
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
const START_ATTEMPTS = 5;
// The shell becomes the server, and leaves a watcher on standard input. That closes when this process ends,
// even by `kill -9`, so no server is ever orphaned. It also removes the file `$0`.
const WATCHED = 'exec 3<&0; (read _ <&3; rm -f "$0"; kill 0) >/dev/null 2>&1 & exec "$@"';

const CONFIG = {
  // It would ask Temporal's site for news.
  'frontend.enableServerVersionCheck': false,
  // The default of 20 suits a cluster of many shards. With this server's one, every task would wait for its turn.
  'history.transferProcessorMaxPollRPS': 1000,
};

// Nobody lists the workflows of a command's own server, and it is gone before anything needs tidying.
const PRIVATE_CONFIG = {
  'history.visibilityProcessorSchedulerWorkerCount': 0,
  'matching.numTaskqueueReadPartitions': 1,
  'matching.numTaskqueueWritePartitions': 1,
  'system.enableParentClosePolicyWorker': false,
  'worker.historyScannerEnabled': false,
  'worker.perNamespaceWorkerCount': 0,
  'worker.taskQueueScannerEnabled': false,
};

// Logged before the server prints its address, which waits for its internal workers.
const SERVING = 'Starting to serve on frontend listener';

class PortTaken extends Error {}

/** A newer Web UI would ask Temporal's site for news. An older CLI has no news, and refuses the flag against it. */
async function uiArguments(program: string, port: number): Promise<string[]> {
  const noNews = '--ui-disable-news-fetch';
  const help = await promisify(execFile)(program, ['server', 'start-dev', '--help']);
  return ['--ui-port', String(port), ...(help.stdout.includes(noNews) ? [noNews] : [])];
}

/**
 * At its start the server computes a checksum of its program, which takes a second and is of no use to a private one.
 * It finds the program by name, so on Linux it is run from a descriptor, of a link whose name an empty file has taken.
 */
function openUnderEmptyName(program: string): { descriptor: number; name: string } | undefined {
  if (process.platform !== 'linux') return undefined;
  const name = join(cacheFolder(), `server-${randomUUID()}`);
  try {
    linkSync(realpathSync(program), name);
  } catch {
    // The program is on another disk, or is another user's.
    return undefined;
  }
  const descriptor = openSync(name, 'r');
  rmSync(name);
  writeFileSync(name, '');
  return { descriptor, name };
}

async function launch({
  port: wanted,
  uiPort: wantedForUi,
  database,
  searchAttributes,
  config,
  isPrivate,
}: DevServerOptions): Promise<DevServer> {
  const program = await findTemporalCli();
  const port = await freePort(wanted);
  const uiPort = wantedForUi === undefined ? undefined : await freePort(wantedForUi);
  if (database) await mkdir(dirname(database), { recursive: true });
  const args = [
    ...['server', 'start-dev', '--ip', LOOPBACK, '--port', String(port), '--log-level', isPrivate ? 'info' : 'error'],
    ...Object.entries({ ...CONFIG, ...(isPrivate && PRIVATE_CONFIG), ...config }).flatMap(([key, value]) => [
      '--dynamic-config-value',
      `${key}=${value}`,
    ]),
    ...(uiPort === undefined ? ['--headless'] : await uiArguments(program, uiPort)),
    ...(database ? ['--db-filename', database] : []),
    ...(searchAttributes
      ? Object.values(SEARCH_ATTRIBUTES).flatMap((name) => ['--search-attribute', `${name}=Keyword`])
      : []),
  ];
  // In a process group of its own, so that Ctrl-C leaves it up for long enough to cancel the run.
  const opened = isPrivate ? openUnderEmptyName(program) : undefined;
  const watched = ['-c', WATCHED, opened?.name ?? '', opened ? '/proc/self/fd/4' : program, ...args];
  const [command, commandArgs] = process.platform === 'win32' ? [program, args] : ['/bin/sh', watched];
  const child = spawn(command, commandArgs, {
    detached: process.platform !== 'win32',
    stdio: ['pipe', 'pipe', 'pipe', 'ignore', opened?.descriptor ?? 'ignore'],
    // A command's own server takes less of the processor on one thread, and with fewer collections.
    // Under a uid that has no passwd entry, it needs a USER and a HOME.
    env: { USER: 'ingot', HOME: '/', ...(isPrivate && { GOMAXPROCS: '1', GOGC: '400' }), ...process.env },
  }) as ChildProcessWithoutNullStreams;
  if (opened) closeSync(opened.descriptor);

  let lastWords = '';
  let lostPort = false;
  let hasEnded = false;
  let hasAnnounced = false;
  child.stdout.on('data', (text: Buffer) => {
    hasAnnounced ||= text.includes(`:${port}`);
  });
  child.stderr.on('data', (text: Buffer) => {
    lostPort ||= /address already in use|only one usage of each socket/i.test(text.toString());
    hasAnnounced ||= text.includes(SERVING);
    const lines = text.toString().trim().split('\n');
    lastWords = lines.findLast((line) => !/\blevel=(INFO|WARN)\b/.test(line)) ?? lastWords;
  });
  child.on('exit', () => child.stdin.destroy());
  const ended = once(child, 'close').then(([code, signal]) => {
    hasEnded = true;
    return signal ? `it got ${signal}` : lastWords || `exit status ${code}`;
  });
  const stop = async (): Promise<void> => {
    // A server with nothing to save need not take its second to shut down.
    child.kill(database ? 'SIGTERM' : 'SIGKILL');
    await ended;
  };

  // An open port may be another program's. The server prints its address only when it has all of its own.
  for (const deadline = Date.now() + START_TIMEOUT_MS; !hasAnnounced; await sleep(5)) {
    if (!hasEnded && Date.now() < deadline) continue;
    await stop();
    throw new (lostPort ? PortTaken : Error)(`The Temporal server did not start: ${await ended}.`);
  }
  const uiUrl = uiPort === undefined ? undefined : `http://${LOOPBACK}:${uiPort}`;
  return { address: `${LOOPBACK}:${port}`, uiUrl, pid: child.pid as number, ended, stop };
}

/** Starts the Temporal CLI's server on loopback. It ends with this process at the latest. */
export function startDevServer(options: DevServerOptions = {}): Promise<DevServer> {
  return pRetry(() => launch(options), {
    retries: START_ATTEMPTS - 1,
    minTimeout: 0,
    // The server picks several more ports for itself, and another program can take one before it is opened.
    shouldRetry: (error) => error instanceof PortTaken,
  });
}
