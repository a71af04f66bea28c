import type { Dispatcher } from 'undici';
import { UsageError } from '../../common/errors.js';

const agents = new Map<string, Dispatcher>();

/** The proxy that a variable names. As for curl, the lower-case name wins and `http://` may be left out. */
function proxyIn(variable: string): string {
  const value = (process.env[variable.toLowerCase()] || process.env[variable] || '').trim();
  const url = value === '' || value.includes('://') ? value : `http://${value}`;
  if (url === '' || (URL.canParse(url) && /^https?:/i.test(url))) return url;
  // The value is not repeated, since it may hold a password.
  throw new UsageError(`${variable} must be a URL such as http://proxy.example:3128.`);
}

/** Sends each request directly or through a proxy, as `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY` say. */
export async function dispatcher(): Promise<Dispatcher> {
  const { EnvHttpProxyAgent } = await import('undici');
  const proxies = { httpProxy: proxyIn('HTTP_PROXY'), httpsProxy: proxyIn('HTTPS_PROXY') };
  const key = JSON.stringify(proxies);
  // Most proxies refuse a tunnel to a port of plain HTTP.
  const agent = agents.get(key) ?? new EnvHttpProxyAgent({ ...proxies, proxyTunnel: false });
  agents.set(key, agent);
  return agent;
}

/**
 * `fetch`, through the proxy that `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY` name. Node's own ignores them.
 *
 * @example
 * const response = await proxyFetch('https://api.example.com/rates', { signal: AbortSignal.timeout(30_000) });
 */
export async function proxyFetch(url: string | URL, init: RequestInit = {}): Promise<Response> {
  const { fetch } = await import('undici');
  // The package's types and Node's describe the same classes, in two versions.
  return (await fetch(url, { ...init, dispatcher: await dispatcher() } as never)) as unknown as Response;
}
