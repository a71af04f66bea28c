import { setMaxListeners } from 'node:events';
import { createWriteStream } from 'node:fs';
import { STATUS_CODES } from 'node:http';
import { unescape as percentDecode } from 'node:querystring';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import pRetry from 'p-retry';
import type { Dispatcher } from 'undici';
import { digest } from '../../common/digest.js';
import { codeOf, messageOf, UsageError } from '../../common/errors.js';
import type { SourceContext } from '../../define/source.js';
import { BLOCK_BYTES } from '../files/bytes.js';
import type { Address } from './address.js';
import { dispatcher, fetchThrough } from './proxy.js';

/** What a host says about a file. */
export interface Offer {
  size: number | undefined;
  version: string;
  /** Its ETag, or else its time. Without one, the version rests on the size alone. */
  validator: string | undefined;
}

/** The host did not give what was asked for. The message holds no secret. */
export class HostError extends Error {
  constructor(
    message: string,
    /** Absent if there was no whole answer. */
    readonly status?: number,
  ) {
    super(message);
  }

  get mayPass(): boolean {
    return this.status === undefined || mayPass(this.status);
  }
}

type Answer = Dispatcher.ResponseData;

interface Request {
  method: 'GET' | 'HEAD';
  headers?: Record<string, string>;
  signal: AbortSignal;
}

const ATTEMPTS = 5;
const DEFAULT_TIMEOUT_SECONDS = 30;
const FIRST_DELAY_MS = 100;
const LONGEST_RETRY_AFTER_MS = 10 * 60_000;
const REDIRECT_LIMIT = 5;
const ABSENT = [404, 410];
const HEAD_REFUSED = [400, 403, 405, 501];
const EMPTY_RANGE = 416;

/** How long a server may stay silent, in milliseconds. */
export function timeoutOf(context: Pick<SourceContext, 'setting'>): number {
  const text = context.setting('timeout');
  const seconds = Number(text ?? DEFAULT_TIMEOUT_SECONDS);
  if (seconds > 0 && seconds <= 86_400) return seconds * 1000;
  throw new UsageError(`The setting timeout must be a number of seconds up to a day, not "${text}".`);
}

const mayPass = (status: number): boolean => status >= 500 || status === 408 || status === 429;

const headerOf = ({ headers }: Answer, name: string): string | undefined => [headers[name]].flat()[0];

/** A short body is read, so that the connection can be used again. A long one is cut off. */
function withoutBody(answer: Answer): Answer {
  answer.body.dump().catch(() => {});
  return answer;
}

function offerOf(answer: Answer): Offer {
  const isPart = answer.statusCode === 206 || answer.statusCode === EMPTY_RANGE;
  const length = isPart
    ? headerOf(answer, 'content-range')?.match(/\/(\d+)$/)?.[1]
    : headerOf(answer, 'content-length');
  const size = length === undefined ? undefined : Number(length);
  const validator = headerOf(answer, 'etag')?.replace(/^W\//, '') ?? headerOf(answer, 'last-modified');
  return { size, version: digest([validator, size]), validator };
}

function loginOf({ username, password }: URL): Record<string, string> {
  const login = Buffer.from(`${percentDecode(username)}:${percentDecode(password)}`);
  return username || password ? { authorization: `Basic ${login.toString('base64')}` } : {};
}

/** Asks one server, with retries. Files do not use `fetch`, which would unpack one sent as `Content-Encoding: gzip`. */
export class Host {
  /** False once the server has refused HEAD, or may have no route for it. */
  usesHead = true;
  /** `Retry-After` holds back every request, not only the one that got it. */
  #quietUntil = 0;

  /** `timeoutMs` is how long the server may stay silent. */
  constructor(readonly timeoutMs: number) {}

  /** Gives nothing if the host says that it has no such file. */
  probe(file: Address, signal: AbortSignal, attempts = ATTEMPTS): Promise<Offer | undefined> {
    return this.#retry(attempts, signal, async () => {
      if (this.usesHead) {
        const answer = withoutBody(await this.#send(file, { method: 'HEAD', signal }));
        if (!HEAD_REFUSED.includes(answer.statusCode)) return this.#judge(file, answer, [200]);
      }
      const answer = withoutBody(await this.#send(file, { method: 'GET', headers: { range: 'bytes=0-0' }, signal }));
      const offer = this.#judge(file, answer, [200, 206, EMPTY_RANGE]);
      this.usesHead = false;
      return offer;
    });
  }

  /** Saves a file as it is sent, and gives what the host then said of it: nothing, if it has no such file. */
  download(file: Address, path: string, signal: AbortSignal): Promise<Offer | undefined> {
    return this.#retry(ATTEMPTS, signal, async () => {
      const answer = await this.#send(file, { method: 'GET', signal });
      if (answer.statusCode !== 200) return this.#judge(file, withoutBody(answer), []);
      // A fault of the disk is not the host's, so only the reading is wrapped.
      const failure = (error: unknown): HostError => this.#failure(file, error);
      async function* body(): AsyncGenerator<Buffer> {
        try {
          yield* answer.body;
        } catch (error) {
          throw failure(error);
        }
      }
      const saving = pipeline(body, createWriteStream(path, { highWaterMark: BLOCK_BYTES }), { signal });
      await saving.finally(() => withoutBody(answer));
      return offerOf(answer);
    });
  }

  /** The standard `fetch`. The whole body has arrived when it returns, so a connection that is cut is tried again too. */
  async fetch(address: Address, init: RequestInit, signal: AbortSignal): Promise<Response> {
    const limits = { headersTimeout: this.timeoutMs, bodyTimeout: this.timeoutMs };
    const agent = (await dispatcher()).compose(
      (send) => (request, handler) => send({ ...request, ...limits }, handler),
    );
    return this.#retry(ATTEMPTS, signal, async () => {
      let response: Response;
      try {
        response = await fetchThrough(agent, address.url, { ...init, signal });
        await response.clone().arrayBuffer();
      } catch (error) {
        // Only a failure of the network has a cause. Any other is a mistake in the request.
        const { cause } = error as Error;
        throw cause === undefined ? error : this.#failure(address, cause);
      }
      const { status } = response;
      const retryAfter = response.headers.get('retry-after') ?? '';
      // Some APIs answer 403 when they want a pause.
      const isLimited = status === 403 && retryAfter !== '';
      if (!mayPass(status) && !isLimited) return response;
      throw this.#refusal(address, isLimited ? 429 : status, retryAfter);
    });
  }

  #retry<Result>(attempts: number, signal: AbortSignal, attempt: () => Promise<Result>): Promise<Result> {
    // Every request in flight listens to the one signal, which Node would report as a leak.
    setMaxListeners(Number.POSITIVE_INFINITY, signal);
    const whenAllowed = async (): Promise<Result> => {
      signal.throwIfAborted();
      while (Date.now() < this.#quietUntil) await sleep(this.#quietUntil - Date.now(), undefined, { signal });
      return attempt();
    };
    const shouldRetry = (error: Error): boolean => error instanceof HostError && error.mayPass;
    return pRetry(whenAllowed, {
      retries: attempts - 1,
      minTimeout: FIRST_DELAY_MS,
      randomize: true,
      signal,
      shouldRetry,
    });
  }

  #judge(file: Address, answer: Answer, good: readonly number[]): Offer | undefined {
    const { statusCode } = answer;
    if (good.includes(statusCode)) return offerOf(answer);
    if (ABSENT.includes(statusCode)) return undefined;
    throw this.#refusal(file, statusCode, headerOf(answer, 'retry-after') ?? '');
  }

  #refusal(file: Address, statusCode: number, retryAfter: string): HostError {
    const until = /^[\d.]+$/.test(retryAfter) ? Date.now() + Number(retryAfter) * 1000 : Date.parse(retryAfter);
    if (until > this.#quietUntil) this.#quietUntil = Math.min(until, Date.now() + LONGEST_RETRY_AFTER_MS);
    return new HostError(`${file.shown} answered ${statusCode} ${STATUS_CODES[statusCode] ?? ''}`.trim(), statusCode);
  }

  #failure(file: Address, error: unknown): HostError {
    const code = String(codeOf(error) ?? '');
    const libraryCause = code.endsWith('_TIMEOUT') ? `silent for ${this.timeoutMs / 1000} s` : messageOf(error);
    return new HostError(`${file.shown} could not be fetched (${/^(UND_|$)/.test(code) ? libraryCause : code})`);
  }

  async #send(file: Address, { method, headers, signal }: Request): Promise<Answer> {
    const agent = await dispatcher();
    try {
      for (let url = file.url, redirects = 0; ; redirects++) {
        // The user and password go to no other server.
        const login = loginOf(url.origin === file.url.origin ? file.url : url);
        const answer = await agent.request({
          origin: url.origin,
          path: url.pathname + url.search,
          method,
          headers: { 'user-agent': 'ingot', 'accept-encoding': 'identity', ...login, ...headers },
          signal,
          // The library would otherwise open a new connection after each HEAD.
          reset: false,
          headersTimeout: this.timeoutMs,
          bodyTimeout: this.timeoutMs,
          highWaterMark: BLOCK_BYTES,
        });
        const next = Math.floor(answer.statusCode / 100) === 3 ? headerOf(answer, 'location') : undefined;
        if (!next || redirects === REDIRECT_LIMIT) return answer;
        withoutBody(answer);
        url = new URL(next, url);
      }
    } catch (error) {
      throw this.#failure(file, error);
    }
  }
}
