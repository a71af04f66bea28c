import { setMaxListeners } from 'node:events';
import { createWriteStream } from 'node:fs';
import http, { type IncomingMessage, type RequestOptions } from 'node:http';
import https from 'node:https';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Address } from './address.js';
import { digest } from './hours.js';

/** What a host says about a file. */
export interface Offer {
  size: number | undefined;
  version: string;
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
    return this.status === undefined || this.status >= 500 || this.status === 408 || this.status === 429;
  }
}

const ATTEMPTS = 5;
const FIRST_DELAY_MS = 100;
const LONGEST_RETRY_AFTER_MS = 10 * 60_000;
const REDIRECT_LIMIT = 5;
const ABSENT = [404, 410];
const HEAD_REFUSED = [400, 403, 405, 501];
const EMPTY_RANGE = 416;

function offerOf({ statusCode, headers }: IncomingMessage): Offer {
  const isPart = statusCode === 206 || statusCode === EMPTY_RANGE;
  const length = isPart ? headers['content-range']?.match(/\/(\d+)$/)?.[1] : headers['content-length'];
  const size = length === undefined ? undefined : Number(length);
  return { size, version: digest([headers.etag?.replace(/^W\//, '') ?? headers['last-modified'], size]) };
}

/** Asks one server for files, patiently. Not with `fetch`, which would unpack a file sent as `Content-Encoding: gzip`. */
export class Host {
  #refusesHead = false;
  /** `Retry-After` holds back every request, not only the one that got it. */
  #quietUntil = 0;

  constructor(
    readonly address: Address,
    /** How long the server may stay silent. */
    readonly timeoutMs: number,
  ) {}

  /** Gives nothing if the host says that it has no such file. */
  probe(name: string, signal: AbortSignal, attempts = ATTEMPTS): Promise<Offer | undefined> {
    return this.#retry(attempts, signal, async () => {
      if (!this.#refusesHead) {
        const response = (await this.#send(name, { method: 'HEAD', signal })).resume();
        if (!HEAD_REFUSED.includes(response.statusCode ?? 0)) return this.#judge(name, response, [200]);
      }
      const response = await this.#send(name, { headers: { range: 'bytes=0-0' }, signal });
      // A host that ignores the range is sending the whole file.
      if (response.statusCode === 200) response.destroy();
      else response.resume();
      const offer = this.#judge(name, response, [200, 206, EMPTY_RANGE]);
      this.#refusesHead = true;
      return offer;
    });
  }

  /** Saves a file as it is sent, and says whether the host has it. */
  download(name: string, path: string, signal: AbortSignal): Promise<boolean> {
    return this.#retry(ATTEMPTS, signal, async () => {
      const response = await this.#send(name, { signal });
      if (response.statusCode !== 200) return this.#judge(name, response.resume(), []) !== undefined;
      // A fault of the disk is not the host's, so only the reading is wrapped.
      const failure = (error: unknown): HostError => this.#failure(name, error);
      async function* body(): AsyncGenerator<Buffer> {
        try {
          yield* response;
        } catch (error) {
          throw failure(error);
        }
      }
      await pipeline(body, createWriteStream(path), { signal }).finally(() => response.destroy());
      return true;
    });
  }

  async #retry<Result>(attempts: number, signal: AbortSignal, attempt: () => Promise<Result>): Promise<Result> {
    // Every request in flight listens to the one signal, which Node would report as a leak.
    setMaxListeners(0, signal);
    for (let count = 1; ; count++) {
      while (Date.now() < this.#quietUntil) await sleep(this.#quietUntil - Date.now(), undefined, { signal });
      try {
        return await attempt();
      } catch (error) {
        signal.throwIfAborted();
        if (!(error instanceof HostError && error.mayPass) || count >= attempts) throw error;
        await sleep(FIRST_DELAY_MS * 2 ** (count - 1) * (1 + Math.random()), undefined, { signal });
      }
    }
  }

  #judge(name: string, response: IncomingMessage, good: readonly number[]): Offer | undefined {
    const { statusCode = 0, headers } = response;
    if (good.includes(statusCode)) return offerOf(response);
    if (ABSENT.includes(statusCode)) return undefined;
    const asked = headers['retry-after'] ?? '';
    const until = /^\d+$/.test(asked) ? Date.now() + Number(asked) * 1000 : Date.parse(asked);
    if (until > this.#quietUntil) this.#quietUntil = Math.min(until, Date.now() + LONGEST_RETRY_AFTER_MS);
    const answer = `${statusCode} ${http.STATUS_CODES[statusCode] ?? ''}`.trim();
    throw new HostError(`${this.address.shown}${name} answered ${answer}`, statusCode);
  }

  #failure(name: string, error: unknown): HostError {
    const { code, message } = error as NodeJS.ErrnoException;
    return new HostError(`${this.address.shown}${name} could not be fetched (${code ?? message})`);
  }

  async #send(name: string, options: RequestOptions): Promise<IncomingMessage> {
    try {
      let url = this.address.urlOf(name);
      for (let redirects = 0; ; redirects++) {
        const response = await this.#request(url, options);
        const { statusCode = 0, headers } = response;
        if (Math.floor(statusCode / 100) !== 3 || !headers.location || redirects === REDIRECT_LIMIT) return response;
        response.resume();
        const next = new URL(headers.location, url);
        // The user and password go to no other server.
        if (next.origin === url.origin) Object.assign(next, { username: url.username, password: url.password });
        url = next;
      }
    } catch (error) {
      throw this.#failure(name, error);
    }
  }

  #request(url: URL, options: RequestOptions): Promise<IncomingMessage> {
    const headers = { 'user-agent': 'ingot', 'accept-encoding': 'identity', ...options.headers };
    return new Promise((resolve, reject) => {
      const request = (url.protocol === 'https:' ? https : http).request(url, {
        ...options,
        headers,
        timeout: this.timeoutMs,
      });
      let answer: IncomingMessage | undefined;
      request.on('response', (response) => {
        answer = response;
        resolve(response);
      });
      request.on('timeout', () => (answer ?? request).destroy(new Error(`silent for ${this.timeoutMs / 1000} s`)));
      request.on('error', reject).end();
    });
  }
}
