import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { hostname } from 'node:os';
import { unescape as decode } from 'node:querystring';
import { text } from 'node:stream/consumers';
import { codeOf, isUsageError, UsageError } from '../core/common/errors.js';
import { classify } from '../core/engine/faults.js';
import type { Workspace } from '../core/plan/workspace.js';
import { cookieFor, identify, isCrossOrigin, readTokens, type Tokens, type Visitor } from './access.js';
import { describeProject, type ProjectOptions } from './project.js';
import { json, type Reply } from './reply.js';
import { createActions, createRoutes, FILES, page, type Route, routeWithoutProject } from './routes.js';
import { Runs } from './runs.js';
import { withoutSecrets } from './secrets.js';
import { NO_TOKEN, signInPage } from './sign-in.js';

export interface UiOptions extends ProjectOptions {
  /** 0 takes any free one. */
  port: number;
  /** The address to listen on. Without it, the page is for this machine alone. */
  host?: string | undefined;
}

export interface Ui {
  /** With the token. */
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
  'cache-control': 'private, no-cache',
  allow: 'GET, HEAD',
};

type Outcome = [status: number, reply: Reply];

/** What a server answers with. */
interface Site {
  find(path: string, mayAct: boolean): Route | undefined;
  /** Absent if it only reads. */
  actions?: ReadonlyMap<string, Route> | undefined;
  /** Readies an error's message for the page. */
  show(message: string): string;
}

const refuse = (status: number, error: string): Outcome => [status, json({ error })];

/** How a server lets requests in. */
interface Door {
  tokens: Tokens;
  isLocal: boolean;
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

async function act(
  site: Site,
  path: string,
  request: IncomingMessage,
  visitor: Visitor,
  signal: AbortSignal,
): Promise<Outcome> {
  const action = request.method === 'POST' ? site.actions?.get(path) : undefined;
  if (!action) return refuse(405, site.actions ? 'This path only reads.' : 'This page only reads.');
  if (!visitor.mayAct) return refuse(403, 'This token only reads.');
  if (isCrossOrigin(request, visitor)) return refuse(403, 'Other sites cannot start, steer or undo a run.');
  if (!(Number(request.headers['content-length']) <= FORM_BYTES))
    return refuse(413, `A request needs a Content-Length of at most ${FORM_BYTES}.`);
  return attempt(site, 1, async () => action(new URLSearchParams(await text(request)), signal), signal);
}

/** Sends a browser on to the same address without the token, so that a copied link does not give it away. */
function signIn(request: IncomingMessage, visitor: Visitor, target: string, parameters: URLSearchParams): Outcome {
  // Two slashes at the start would name another host.
  const location = `/${target.replace(/^[/\\]+/, '')}${parameters.size > 0 ? `?${parameters}` : ''}`;
  return [303, { type: 'text/plain', body: '', headers: { location, 'set-cookie': cookieFor(request, visitor) } }];
}

async function handle(site: Site, door: Door, request: IncomingMessage, signal: AbortSignal): Promise<Outcome> {
  const { method, headers, url = '' } = request;
  const [, target = '', query] = /^([^?]*)\??(.*)$/.exec(url) ?? [];
  const path = decode(target).replace(/(.)\/$/, '$1');
  const parameters = new URLSearchParams(query);
  const isRead = method === 'GET' || method === 'HEAD';
  const isPage = isRead && (!path.startsWith('/_/') || headers['sec-fetch-dest'] === 'document');
  if (door.isLocal && !LOOPBACK_HOST.test(headers.host ?? ''))
    return refuse(403, 'Open this page as localhost or 127.0.0.1, or serve it with --host.');

  const visitor = identify(door.tokens, request, parameters);
  if (!visitor && !(isRead && FILES.has(path))) {
    const reply = isPage ? signInPage(parameters) : json({ error: NO_TOKEN });
    return [401, { ...reply, headers: { 'www-authenticate': 'Bearer' } }];
  }
  if (visitor && !isRead) return act(site, path, request, visitor, signal);
  if (visitor?.via === 'address') {
    parameters.delete('token', visitor.token);
    if (headers.accept?.includes('text/html')) return signIn(request, visitor, target, parameters);
  }
  if (path.startsWith('/_/') && ['cross-site', 'same-site'].includes(String(headers['sec-fetch-site']))) {
    return refuse(403, 'Other sites cannot query the lake.');
  }
  const route = site.find(path, visitor?.mayAct ?? false);
  if (!route && !isPage) return refuse(404, 'This project has no such page.');
  // A backfill may have replaced a file between the reading of the log and the query.
  const [status, reply] = await attempt(site, READ_ATTEMPTS, () => (route ?? page)(parameters, signal), signal);
  const cookie = visitor?.via === 'address' && { 'set-cookie': cookieFor(request, visitor) };
  return [route ? status : 404, { ...reply, headers: { ...reply.headers, ...cookie } }];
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

/** The name by which a browser reaches a listening address. */
function nameOf(host: string): string {
  if (['0.0.0.0', '::'].includes(host)) return hostname();
  return isIPv6(host) ? `[${host}]` : host;
}

async function listen(site: Site, { port, host: given }: Pick<UiOptions, 'port' | 'host'>): Promise<Ui> {
  const host = given ?? '127.0.0.1';
  const door = { tokens: await readTokens(), isLocal: given === undefined };
  const pending = new Set<Promise<unknown>>();
  const server = createServer({ maxHeaderSize: FORM_BYTES }, (request, response) => {
    const abandoned = new AbortController();
    response.on('close', () => abandoned.abort());
    const work: Promise<unknown> = handle(site, door, request, abandoned.signal)
      .then((outcome) => send(request, response, outcome))
      .finally(() => pending.delete(work));
    pending.add(work);
  });
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    if (['EADDRNOTAVAIL', 'ENOTFOUND', 'EAI_AGAIN'].includes(String(codeOf(error))))
      throw new UsageError(`"${host}" is not an address of this machine: give --host one, or 0.0.0.0 for all.`);
    const problem = { EADDRINUSE: 'is in use', EACCES: 'is not open to this user' }[String(codeOf(error))];
    throw problem ? new UsageError(`The port ${port} ${problem}: choose another with --port.`) : error;
  });
  return {
    url: `http://${nameOf(host)}:${(server.address() as AddressInfo).port}/?token=${encodeURIComponent(door.tokens.full)}`,
    async close() {
      server.close();
      server.closeAllConnections();
      // DuckDB must not be closed under a running query.
      await Promise.all(pending);
    },
  };
}

export async function startUi(workspace: Workspace, options: UiOptions): Promise<Ui> {
  const runs = new Runs(options);
  const routes = createRoutes(workspace, runs);
  const project = describeProject(workspace, options);
  const projectFor = (mayAct: boolean): Reply => json({ ...project, canAct: project.canAct && mayAct });
  const [full, readOnly] = [projectFor(true), projectFor(false)];
  const site: Site = {
    find: (path, mayAct) => (path === '/_/project' ? async () => (mayAct ? full : readOnly) : routes.get(path)),
    actions: options.canAct ? createActions(workspace, runs) : undefined,
    show: (message) => withoutSecrets(workspace, message),
  };
  return listen(site, options);
}

/** Stands in for the page while the project does not load, and says why. An open page goes on by itself afterwards. */
export function startErrorUi(error: string, { port }: Pick<UiOptions, 'port'>): Promise<Ui> {
  return listen({ find: (path) => routeWithoutProject(path, error), show: (message) => message }, { port });
}
