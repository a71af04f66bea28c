// Who may open the page, and who may act through it.
import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import type { IncomingMessage } from 'node:http';
import { dirname, resolve } from 'node:path';
import { unescape as decode } from 'node:querystring';
import { codeOf, messageOf, UsageError } from '../core/common/errors.js';
import { variable } from '../core/plan/settings.js';

const TOKEN_FILE = '.ingot/ui-token';
const COOKIE = 'ingot-token-';
const COOKIE_SECONDS = 365 * 86_400;

export interface Tokens {
  full: string;
  readOnly: string | undefined;
}

export interface Visitor {
  token: string;
  mayAct: boolean;
  /** A browser adds a cookie to requests that other pages cause, and never the other two. */
  via: 'header' | 'address' | 'cookie';
}

/** The token in the working folder, which is made on first use. */
async function storedToken(): Promise<string> {
  const path = resolve(TOKEN_FILE);
  try {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, `${randomBytes(24).toString('hex')}\n`, { flag: 'wx', mode: 0o600 }).catch((error) => {
      if (codeOf(error) !== 'EEXIST') throw error;
    });
    const token = (await readFile(path, 'utf8')).trim();
    if (token === '') throw new Error('the file is empty');
    return token;
  } catch (error) {
    throw new UsageError(`The page's token cannot be kept in ${path} (${messageOf(error)}): set INGOT_UI_TOKEN.`);
  }
}

export async function readTokens(): Promise<Tokens> {
  const full = variable('uiToken')?.trim() || (await storedToken());
  const readOnly = variable('uiReadToken')?.trim() || undefined;
  if (readOnly === full) throw new UsageError("INGOT_UI_READ_TOKEN is the page's full token: give it another value.");
  return { full, readOnly };
}

const hashOf = (text: string): Buffer => createHash('sha256').update(text).digest();

const matches = (given: string, token: string | undefined): boolean =>
  token !== undefined && timingSafeEqual(hashOf(given), hashOf(token));

/** All the ports of a host share its cookies, so each page has its own name. */
const cookieName = ({ socket }: IncomingMessage): string => COOKIE + socket.localPort;

/** The cookie of this port first. Another may be from before a restart on a new port. */
function cookieTokens(request: IncomingMessage): string[] {
  const cookies = (request.headers.cookie ?? '').split(/;\s*/).filter((cookie) => cookie.startsWith(COOKIE));
  const own = cookies.filter((cookie) => cookie.startsWith(`${cookieName(request)}=`));
  return [...own, ...cookies].map((cookie) => decode(cookie.replace(/^[^=]*=/, '')));
}

/** Nothing, if the request has no valid token. */
export function identify(tokens: Tokens, request: IncomingMessage, parameters: URLSearchParams): Visitor | undefined {
  const offered: [Visitor['via'], string[]][] = [
    ['header', /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.slice(1) ?? []],
    ['address', parameters.getAll('token')],
    ['cookie', cookieTokens(request)],
  ];
  return offered
    .flatMap(([via, given]) => given.map((token) => ({ token, via, mayAct: matches(token, tokens.full) })))
    .find(({ token, mayAct }) => mayAct || matches(token, tokens.readOnly));
}

/** The first value, which the proxy nearest to the browser has set. */
function forwarded({ headers }: IncomingMessage, name: 'host' | 'proto'): string | undefined {
  return headers[`x-forwarded-${name}`]?.toString().split(',')[0]?.trim().toLowerCase();
}

/** The value of `Set-Cookie` that signs a browser in. */
export function cookieFor(request: IncomingMessage, { token }: Visitor): string {
  const secure = forwarded(request, 'proto') === 'https' ? '; Secure' : '';
  const pair = `${cookieName(request)}=${encodeURIComponent(token)}`;
  return `${pair}; Path=/; Max-Age=${COOKIE_SECONDS}; HttpOnly; SameSite=Lax${secure}`;
}

/** A browser names the origin of every POST, and no page can change that. Another port is another origin. */
export function isCrossOrigin(request: IncomingMessage, { via }: Visitor): boolean {
  const { origin, host, 'sec-fetch-site': site } = request.headers;
  if (origin === undefined) return via === 'cookie';
  // The browser's own verdict holds also behind a proxy that rewrites Host. It is sent only to HTTPS and loopback.
  if (site !== undefined) return site !== 'same-origin';
  const hosts = [host?.toLowerCase(), forwarded(request, 'host')];
  return !URL.canParse(origin) || !hosts.includes(new URL(origin).host);
}
