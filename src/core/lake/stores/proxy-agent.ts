import { type ClientRequest, Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { Agent, type AgentConnectOpts } from 'agent-base';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { proxyIn, proxyVariable } from '../../common/proxy-variables.js';

/** An entry of `NO_PROXY` covers its subdomains too, and may name a port. */
function isExempt(host: string, port: number): boolean {
  const entries = proxyVariable('NO_PROXY')
    .toLowerCase()
    .split(/[\s,]+/);
  const names = [`.${host}`, `.${host}:${port}`];
  return entries.some(
    (entry) =>
      entry === '*' || (entry !== '' && names.some((name) => name.endsWith(`.${entry.replace(/^\*?\./, '')}`))),
  );
}

/** Chooses for each request, since a bucket, its region and the service that signs in are different hosts. */
class ChoosingAgent extends Agent {
  constructor(
    readonly direct: HttpAgent,
    readonly proxied: HttpAgent,
  ) {
    super({ keepAlive: true });
  }

  connect(_request: ClientRequest, { host, port }: AgentConnectOpts): HttpAgent {
    return isExempt((host ?? '').toLowerCase(), port) ? this.direct : this.proxied;
  }
}

/** An agent for one protocol that follows `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY`. */
export function agentFor(protocol: 'http' | 'https'): HttpAgent {
  const isSecure = protocol === 'https';
  // There is no cap on sockets: open streams each hold one, so a cap could leave a step waiting for itself.
  const options = { keepAlive: true };
  const direct = isSecure ? new HttpsAgent(options) : new HttpAgent(options);
  const proxy = (isSecure && proxyIn('HTTPS_PROXY')) || proxyIn('HTTP_PROXY');
  if (proxy === '') return direct;
  // An HttpProxyAgent rewrites a request only when it opens a socket, so it must not reuse one.
  return new ChoosingAgent(direct, isSecure ? new HttpsProxyAgent(proxy, options) : new HttpProxyAgent(proxy));
}
