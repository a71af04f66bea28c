import { setTimeout as sleep } from 'node:timers/promises';
import { Octokit } from '@octokit/core';
import { paginateRest } from '@octokit/plugin-paginate-rest';
import { retry } from '@octokit/plugin-retry';
import { throttling } from '@octokit/plugin-throttling';
import { DataError, proxyFetch, type TransformContext } from '../../index.js';
import type { Api } from './source.js';

/** How a request ended, once its retries were over. */
export interface Reply {
  /** Absent when nothing came back. */
  status?: number | undefined;
  body?: string | undefined;
  /** Why the reply cannot be used. */
  error?: string | undefined;
  /** What a list leaves out although it succeeded. */
  omission?: string | undefined;
}

interface RequestError extends Error {
  response?: { status: number; headers: Record<string, unknown>; data: unknown };
}

type Context = Pick<TransformContext, 'signal' | 'progress'>;

const TIMEOUT_MS = 30_000;
const REDIRECTS = 5;
const RATE_LIMIT_WAITS = 5;
const FAILURES_IN_A_ROW = 12;

/** Follows redirects only within the origin, and reads the body here, so that one cut short is asked for again. */
async function fetchWithin(url: URL, init: RequestInit, cancelled: AbortSignal): Promise<Response> {
  const timeout = new AbortController();
  const timer = setTimeout(() => timeout.abort(new Error(`no answer in ${TIMEOUT_MS / 1000} s`)), TIMEOUT_MS);
  const signal = AbortSignal.any([cancelled, timeout.signal]);
  try {
    for (let target = url, hops = 0; ; hops++) {
      const response = await proxyFetch(target, { ...init, signal, redirect: 'manual' });
      const body = await response.text();
      const location = [301, 302, 307, 308].includes(response.status) && response.headers.get('location');
      if (location) target = new URL(location, target);
      if (!location || target.origin !== url.origin || hops === REDIRECTS) return new Response(body || null, response);
    }
  } finally {
    clearTimeout(timer);
  }
}

function isRateLimit({ response, message }: RequestError): boolean {
  const { 'x-ratelimit-remaining': remaining, 'retry-after': pause } = response?.headers ?? {};
  const saysSo = remaining === '0' || pause !== undefined || /secondary rate/i.test(message);
  return response?.status === 429 || (response?.status === 403 && saysSo);
}

/** The throttling plugin knows a secondary limit only by its wording, which GitHub has changed before. */
function nameSecondaryLimits(octokit: Octokit): void {
  octokit.hook.error('request', (error: RequestError) => {
    if (isRateLimit(error) && error.response?.headers['x-ratelimit-remaining'] !== '0') {
      error.message = 'secondary rate limit';
    }
    throw error;
  });
}

/** GitHub leaves whole organisations out of a list, with status 200, if the token lacks their single sign-on. */
function hiddenBySso(header: string): string | undefined {
  if (!/partial-results/i.test(header)) return undefined;
  const ids = /organizations=([\d, ]+)/.exec(header)?.[1] ?? 'not given';
  return `partial-results: authorise the token for single sign-on (SSO) to see the organisations with the ids ${ids}`;
}

const Client = Octokit.plugin(nameSecondaryLimits, throttling, retry, paginateRest);

/** GitHub's API, a request at a time as GitHub asks. An error about one repo is returned, and any other is thrown. */
export class GitHub {
  readonly #octokit: InstanceType<typeof Client>;
  readonly #token: string;
  #failuresInARow = 0;

  constructor(
    { url, token }: Api,
    readonly context: Context,
  ) {
    const { signal, progress } = context;
    // The wait is here, not in the plugin, so that a cancelled run ends it.
    const wait = async (seconds: number, _request: unknown, _octokit: unknown, waits: number): Promise<boolean> => {
      progress(`waiting ${seconds} s for GitHub's rate limit`);
      return waits < RATE_LIMIT_WAITS && (await sleep(seconds * 1000, true, { signal }).catch(() => false));
    };
    this.#token = token;
    this.#octokit = new Client({
      auth: token,
      baseUrl: url.href.replace(/\/+$/, ''),
      userAgent: 'ingot',
      request: { fetch: (target: string, init: RequestInit) => fetchWithin(new URL(target), init, signal) },
      throttle: { onRateLimit: wait as never, onSecondaryRateLimit: wait as never, retryAfterBaseValue: 0 },
      retry: { retries: 2, retryAfterBaseValue: 500, doNotRetry: [400, 401, 403, 404, 410, 422, 429, 451] },
    });
    this.#octokit.hook.before('request', (request) => {
      const { origin } = new URL(this.#octokit.request.endpoint.parse(request).url, url);
      if (origin === url.origin) return;
      throw new DataError(`${url.origin} links its next page to ${origin}, which is not given the token.`);
    });
  }

  async get(path: string): Promise<Reply> {
    return this.#settle(async () => {
      const { status, data } = await this.#octokit.request(`GET ${path}`, {
        request: { parseSuccessResponseBody: false },
      });
      const body = await new Response(data).text();
      if (status === 200) return { status, body };
      return { status, error: status < 300 ? 'no data' : 'a redirect that leaves the API or never ends' };
    });
  }

  /** All the pages of a list, as one array. */
  async list(path: string): Promise<Reply> {
    return this.#settle(async () => {
      const items: unknown[] = [];
      let omission: string | undefined;
      for await (const { status, headers, data } of this.#octokit.paginate.iterator(`GET ${path}`, { per_page: 100 })) {
        if (status !== 200) return { status, error: 'a redirect that leaves the API or never ends' };
        items.push(...[data].flat());
        omission ??= hiddenBySso(String(headers['x-github-sso']));
      }
      return { status: 200, body: JSON.stringify(items), omission };
    });
  }

  async #settle(request: () => Promise<Reply>): Promise<Reply> {
    const reply = await request().catch((error: RequestError) => this.#failure(error));
    this.#failuresInARow = isTransient(reply) ? this.#failuresInARow + 1 : 0;
    if (this.#failuresInARow === FAILURES_IN_A_ROW) throw new Error(`GitHub is not answering: ${reply.error}.`);
    return reply;
  }

  /** Octokit's own error is never thrown on, because it holds the request with its token. */
  #failure(error: RequestError): Reply {
    this.context.signal.throwIfAborted();
    if (error instanceof DataError) throw error;
    // The paging plugin throws a TypeError for a body that is not JSON.
    if (error instanceof TypeError) return { status: 200, body: '' };
    if (isRateLimit(error)) throw new Error(`GitHub's rate limit still held after ${RATE_LIMIT_WAITS} waits.`);
    const { status, data } = error.response ?? {};
    if (status === 401) throw new DataError('GitHub refused GITHUB_TOKEN (401): it is wrong, expired or revoked.');
    // A proxy's error page may quote the request's headers.
    const redact = (text: string): string => text.replaceAll(this.#token, '[token]');
    const message = (data as { message?: unknown } | undefined)?.message ?? error.message;
    return {
      status,
      body: data === undefined ? undefined : redact(typeof data === 'string' ? data : JSON.stringify(data)),
      error: redact(String(message)).slice(0, 200) || 'no reason given',
    };
  }
}

/** Whether the failure is a server or network error, which a retry may avoid. */
export function isTransient({ status }: Reply): boolean {
  return status === undefined || status >= 500;
}
