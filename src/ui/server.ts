import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { unescape as decode } from 'node:querystring';
import { codeOf, isUsageError, UsageError } from '../common/errors.js';
import { classify } from '../runtime/faults.js';
import type { Workspace } from '../runtime/workspace.js';
import type { ProjectOptions } from './project.js';
import { createRoutes, json, type Reply, type Route } from './routes.js';

export interface UiOptions extends ProjectOptions {
  /** 0 takes any free one. */
  port: number;
}

export interface Ui {
  url: string;
  close(): Promise<void>;
}

// Any port, for the sake of tunnels. Another name would mean that some site has pointed its DNS at this machine.
const LOOPBACK_HOST = /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i;
const ATTEMPTS = 3;
const HEADERS = {
  // Plot puts a style element in each chart.
  'content-security-policy':
    "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-cache',
  allow: 'GET, HEAD',
};

type Outcome = [status: number, reply: Reply];

const refuse = (status: number, error: string): Outcome => [status, json({ error })];

async function handle(
  routes: ReadonlyMap<string, Route>,
  { method, headers, url = '' }: IncomingMessage,
  signal: AbortSignal,
): Promise<Outcome> {
  const [, target = '', query] = /^([^?]*)\??(.*)$/.exec(url) ?? [];
  const path = decode(target).replace(/(.)\/$/, '$1');
  if (!LOOPBACK_HOST.test(headers.host ?? '')) return refuse(403, 'Open this page as localhost or 127.0.0.1.');
  if (method !== 'GET' && method !== 'HEAD') return refuse(405, 'This page only reads.');
  if (path.startsWith('/_/') && headers['sec-fetch-site'] === 'cross-site') {
    return refuse(403, 'Other sites cannot query the lake.');
  }
  const route = routes.get(path);
  if (!route) return refuse(404, 'This project has no such page.');
  for (let attempt = 1; ; attempt++) {
    try {
      return [200, await route(new URLSearchParams(query), signal)];
    } catch (error) {
      const { message, permanent } = classify(error);
      // A backfill may have replaced a file between the reading of the log and the query.
      if (permanent || signal.aborted || attempt === ATTEMPTS) return refuse(isUsageError(error) ? 400 : 500, message);
    }
  }
}

function send(request: IncomingMessage, response: ServerResponse, [status, { type, body, headers }]: Outcome): void {
  // The page asks again every few seconds, and mostly nothing has changed.
  const etag = `"${createHash('sha256').update(body).digest('base64url')}"`;
  const unchanged = status === 200 && request.headers['if-none-match'] === etag;
  response.writeHead(unchanged ? 304 : status, {
    ...HEADERS,
    ...headers,
    etag,
    'content-type': `${type}; charset=utf-8`,
  });
  response.end(unchanged ? undefined : body);
}

/** Serves the web page on loopback. */
export async function startUi(workspace: Workspace, { port, ...options }: UiOptions): Promise<Ui> {
  const routes = createRoutes(workspace, options);
  const pending = new Set<Promise<unknown>>();
  const server = createServer((request, response) => {
    const abandoned = new AbortController();
    response.on('close', () => abandoned.abort());
    const work: Promise<unknown> = handle(routes, request, abandoned.signal)
      .then((outcome) => send(request, response, outcome))
      .finally(() => pending.delete(work));
    pending.add(work);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening').catch((error: unknown) => {
    const problem = { EADDRINUSE: 'is in use', EACCES: 'is not open to this user' }[String(codeOf(error))];
    throw problem ? new UsageError(`The port ${port} ${problem}: choose another with --port.`) : error;
  });
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close();
      server.closeAllConnections();
      // DuckDB must not be closed under a running query.
      await Promise.all(pending);
    },
  };
}
