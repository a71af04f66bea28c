import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { unescape as decode } from 'node:querystring';
import { text } from 'node:stream/consumers';
import { codeOf, isUsageError, UsageError } from '../core/common/errors.js';
import { classify } from '../core/engine/faults.js';
import type { Workspace } from '../core/plan/workspace.js';
import type { ProjectOptions } from './project.js';
import { json, type Reply } from './reply.js';
import { createActions, createRoutes, type Route, routeWithoutProject } from './routes.js';
import { Runs } from './runs.js';
import { withoutSecrets } from './secrets.js';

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
const READ_ATTEMPTS = 3;
/** The most that a form or an address may hold, which is room for a selection of a thousand keys. */
const FORM_BYTES = 100_000;
const HEADERS = {
  // Plot puts a style element in each chart.
  'content-security-policy':
    "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  // Under `no-referrer`, a browser may hide the origin of the page's own POST.
  'referrer-policy': 'same-origin',
  'cache-control': 'no-cache',
  allow: 'GET, HEAD',
};

type Outcome = [status: number, reply: Reply];

/** What a server answers with. */
interface Site {
  find(path: string): Route | undefined;
  /** Absent if it only reads. */
  actions?: ReadonlyMap<string, Route> | undefined;
  /** Readies an error's message for the page. */
  show(message: string): string;
}

const refuse = (status: number, error: string): Outcome => [status, json({ error })];

/** A browser names the origin of every POST, and no page can change that. Another port is another origin. */
function isFromOwnPage({ headers }: IncomingMessage): boolean {
  const isOwn = headers.origin?.toLowerCase() === `http://${headers.host}`.toLowerCase();
  return isOwn && (headers['sec-fetch-site'] ?? 'same-origin') === 'same-origin';
}

async function attempt(
  site: Site,
  attempts: number,
  answer: () => Promise<Reply>,
  signal: AbortSignal,
): Promise<Outcome> {
  for (let count = 1; ; count++) {
    try {
      return [200, await answer()];
    } catch (error) {
      const { permanent, detail, ...fault } = classify(error);
      const message = detail ?? fault.message;
      if (permanent || signal.aborted || count === attempts)
        return refuse(isUsageError(error) ? 400 : 500, site.show(message));
    }
  }
}

async function act(site: Site, path: string, request: IncomingMessage, signal: AbortSignal): Promise<Outcome> {
  const action = request.method === 'POST' ? site.actions?.get(path) : undefined;
  if (!action) return refuse(405, site.actions ? 'This path only reads.' : 'This page only reads.');
  if (!isFromOwnPage(request)) return refuse(403, 'Only the page itself can start or steer a run.');
  if (!(Number(request.headers['content-length']) <= FORM_BYTES))
    return refuse(413, `A request needs a Content-Length of at most ${FORM_BYTES}.`);
  return attempt(site, 1, async () => action(new URLSearchParams(await text(request)), signal), signal);
}

async function handle(site: Site, request: IncomingMessage, signal: AbortSignal): Promise<Outcome> {
  const { method, headers, url = '' } = request;
  const [, target = '', query] = /^([^?]*)\??(.*)$/.exec(url) ?? [];
  const path = decode(target).replace(/(.)\/$/, '$1');
  if (!LOOPBACK_HOST.test(headers.host ?? '')) return refuse(403, 'Open this page as localhost or 127.0.0.1.');
  if (method !== 'GET' && method !== 'HEAD') return act(site, path, request, signal);
  if (path.startsWith('/_/') && ['cross-site', 'same-site'].includes(String(headers['sec-fetch-site']))) {
    return refuse(403, 'Other sites cannot query the lake.');
  }
  const route = site.find(path);
  if (!route) return refuse(404, 'This project has no such page.');
  // A backfill may have replaced a file between the reading of the log and the query.
  return attempt(site, READ_ATTEMPTS, () => route(new URLSearchParams(query), signal), signal);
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

async function listen(site: Site, port: number): Promise<Ui> {
  const pending = new Set<Promise<unknown>>();
  const server = createServer({ maxHeaderSize: FORM_BYTES }, (request, response) => {
    const abandoned = new AbortController();
    response.on('close', () => abandoned.abort());
    const work: Promise<unknown> = handle(site, request, abandoned.signal)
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

/** Serves the web page on loopback. */
export async function startUi(workspace: Workspace, { port, ...options }: UiOptions): Promise<Ui> {
  const runs = new Runs(options);
  const routes = createRoutes(workspace, runs, options);
  const actions = options.canAct ? createActions(workspace, runs) : undefined;
  return listen(
    { find: (path) => routes.get(path), actions, show: (message) => withoutSecrets(workspace, message) },
    port,
  );
}

/** Stands in for the page while the project does not load, and says why. An open page goes on by itself afterwards. */
export function startErrorUi(error: string, { port }: Pick<UiOptions, 'port'>): Promise<Ui> {
  return listen({ find: (path) => routeWithoutProject(path, error), show: (message) => message }, port);
}
