// The receiver's URL is a secret, so no error of this module repeats any part of it.
import { codeOf, UsageError } from '../../common/errors.js';
import { proxyFetch } from '../../sources/http/proxy.js';
import type { Alert } from './messages.js';

export const POST_TIMEOUT_MS = 10_000;
/** Bad request, conflict (it has the alert's id already), too large, and unprocessable. */
const REFUSALS = [400, 409, 413, 422];

export interface Receiver {
  url: URL;
  headers: Record<string, string>;
}

export function parseReceiver(text: string): Receiver {
  try {
    const url = new URL(text);
    if (!/^https?:$/.test(url.protocol)) throw new TypeError();
    // `fetch` refuses a URL with a password in it.
    const login = Buffer.from(`${decodeURIComponent(url.username)}:${decodeURIComponent(url.password)}`);
    const headers = url.username || url.password ? { authorization: `Basic ${login.toString('base64')}` } : undefined;
    return { url: Object.assign(url, { username: '', password: '' }), headers: { ...headers } };
  } catch {
    throw new UsageError('INGOT_ALERT_URL must be a URL that starts with https:// or http://.');
  }
}

export interface Undelivered {
  reason: string;
  /** The receiver refuses this alert itself, and not its sender, so another attempt cannot help. */
  isRefused: boolean;
}

/** Posts once. Returns nothing if the receiver took the alert. */
export async function post(
  { url, headers }: Receiver,
  alert: Alert,
  signal: AbortSignal,
): Promise<Undelivered | undefined> {
  const timeout = AbortSignal.timeout(POST_TIMEOUT_MS);
  try {
    const response = await proxyFetch(url, {
      method: 'POST',
      headers: { ...headers, 'content-type': 'application/json', 'idempotency-key': alert.id },
      body: JSON.stringify(alert),
      // Following one would turn the POST into a GET, whose success would lose the alert.
      redirect: 'manual',
      signal: AbortSignal.any([signal, timeout]),
    });
    void response.body?.cancel().catch(() => {});
    const { ok, status } = response;
    return ok ? undefined : { reason: `it answered ${status}`, isRefused: REFUSALS.includes(status) };
  } catch (error) {
    const isLate = timeout.aborted || signal.aborted;
    const cause = codeOf((error as Error).cause) ?? 'no connection';
    return { reason: isLate ? 'it did not answer in time' : `it cannot be reached: ${cause}`, isRefused: false };
  }
}
