import type { Dispatcher } from 'undici';
import { proxyIn } from '../../common/proxy-variables.js';

const agents = new Map<string, Dispatcher>();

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

export async function fetchThrough(agent: Dispatcher, url: string | URL, init: RequestInit): Promise<Response> {
  const { fetch } = await import('undici');
  // The package's types and Node's describe the same classes, in two versions.
  return (await fetch(url, { ...init, dispatcher: agent } as never)) as unknown as Response;
}

/**
 * `fetch`, through the proxy that `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY` name. Node's own ignores them.
 *
 * @example
 * const response = await proxyFetch('https://api.example.com/rates', { signal: AbortSignal.timeout(30_000) });
 */
export async function proxyFetch(url: string | URL, init: RequestInit = {}): Promise<Response> {
  return fetchThrough(await dispatcher(), url, init);
}
