import type { Client } from 'pg';
import { codeOf, messageOf, UsageError } from '../../common/errors.js';
import { TLS_OPTION, tlsAttempts } from './tls.js';

const CONNECT_TIMEOUT_MS = 30_000;
const NO_TLS = /does not support SSL/;

/** The server was not reached, so another kind of encryption cannot help. */
const isUnreachable = (error: unknown): boolean =>
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E\w+UNREACH|ETIMEDOUT)$/.test(String(codeOf(error))) ||
  messageOf(error) === 'timeout expired';

/** SQLSTATE classes that another attempt cannot mend: features, data, constraints, read-only, login, dependants, database, schema and syntax. */
const LASTING = /^(0A|21|22|23|25|28|2B|3D|3F|42|P0)\w{3}$|CERT|SIGNATURE/;
const NO_PASSWORD = /password must be a/;

/** What may be said of a failure. The driver's own error goes no further, as it may hold the URL. */
export function faultOf(error: unknown): { cause: string; isLasting: boolean } {
  const message = messageOf(error);
  if (NO_PASSWORD.test(message)) return { cause: 'it asks for a password: set PGPASSWORD', isLasting: true };
  const isLasting = error instanceof UsageError || LASTING.test(String(codeOf(error))) || NO_TLS.test(message);
  return { cause: message || String(codeOf(error)), isLasting };
}

/** Where a database is, and how to connect to it. */
export class Server {
  /** With no user, password or options: the only form that may be shown. */
  readonly shown: string;
  readonly #url: string;
  readonly #options: URLSearchParams;
  readonly #isSocket: boolean;

  /** `what` starts the sentence that refuses the URL. */
  constructor(url: string, what: string) {
    // A URL with no host, which names a socket in its options, is valid to PostgreSQL alone.
    const withHost = url.replace('@/', '@localhost/');
    // An "@" after the host is the end of a password that holds a "/", "?" or "#".
    const hasBarePassword = /^\w+:\/\/[^/?#]*(\/[^?]*|\?[^=]*|#.*)@/.test(url);
    if (!/^postgres(ql)?:\/\//i.test(url) || !URL.canParse(withHost) || hasBarePassword) {
      throw new UsageError(
        `${what} must be a URL such as postgres://user@host:5432/database, with any password percent-encoded.`,
      );
    }
    const { host, pathname, searchParams } = new URL(withHost);
    this.shown = `postgres://${host}${pathname}`;
    this.#options = searchParams;
    this.#isSocket = /^(\/|%2f)/i.test(searchParams.get('host') || host || process.env.PGHOST || '');
    const others = [...searchParams].filter(([name]) => !TLS_OPTION.test(name));
    this.#url = `${url.replace(/\?.*/s, '')}?${new URLSearchParams(others)}`;
  }

  /** The same for two servers that give the same connection. It holds the password, so it stays in memory. */
  identity(): string {
    return `${this.#url} ${this.#options}`;
  }

  async connect(): Promise<Client> {
    const { Client } = await import('pg');
    const errors: unknown[] = [];
    for (const ssl of tlsAttempts(this.#options, this.#isSocket)) {
      const client = new Client({
        connectionString: this.#url,
        ssl,
        connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
        keepAlive: true,
        fallback_application_name: 'ingot',
      });
      // A lost connection also fails the query that is running, and every later one.
      client.on('error', () => {});
      try {
        await client.connect();
        return client;
      } catch (error) {
        client.end().catch(() => {});
        errors.push(error);
        if (isUnreachable(error)) break;
      }
    }
    // That the server wants the other kind of encryption is the least telling of two failures.
    const isAboutEncryption = (error: unknown): boolean => NO_TLS.test(messageOf(error)) || codeOf(error) === '28000';
    throw errors.find((error) => !isAboutEncryption(error)) ?? errors.at(-1);
  }
}
