// GitHub's API on loopback: lists of repos in pages, and their traffic.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { sampleBodies } from '../../src/assets/traffic/sample.js';

export const TOKEN = 'not-a-real-token-4f1c9b27';

export const repo = (id, fullName = `acme/repo-${id}`, more = {}) => ({ id, full_name: fullName, ...more });

export const REFUSED = { status: 403, body: { message: 'Must have push access to repository' } };

/**
 * Change the fields of what it returns between runs. `answer(path)` may return `{ status, headers, body }` in place
 * of the usual reply, or `{ cut: true }` to drop the connection in the middle of a body.
 */
export async function startGitHub(t, options = {}) {
  const github = {
    repos: [repo(1)],
    organisations: ['acme'],
    /** The day on which traffic is reported, which also decides the shape of the bodies. */
    now: new Date('2026-03-02'),
    bodies: ({ id, full_name }) => sampleBodies(id, full_name, github.now),
    answer: (_path) => undefined,
    requests: [],
    url: '',
    ...options,
  };

  function page(repos, url) {
    const size = Math.min(100, Number(url.searchParams.get('per_page') ?? 30));
    const number = Number(url.searchParams.get('page') ?? 1);
    const link = `<${github.url}${url.pathname}?per_page=${size}&page=${number + 1}>; rel="next"`;
    return {
      headers: number * size < repos.length ? { link } : {},
      body: repos.slice((number - 1) * size, number * size),
    };
  }

  function usualReply(url) {
    const [kind, owner, name, ...rest] = url.pathname.toLowerCase().split('/').slice(1);
    const owned = github.repos.filter(({ full_name }) => full_name.toLowerCase().startsWith(`${owner}/`));
    const isOrganisation = github.organisations.includes(owner);
    if (url.pathname === '/user/repos') return page(github.repos, url);
    if (kind === 'orgs' && isOrganisation) return page(owned, url);
    if (kind === 'users' && owned.length > 0)
      return page(
        owned.filter((repo) => !repo.private),
        url,
      );
    const found = kind === 'repos' && owned.find(({ full_name }) => full_name.toLowerCase() === `${owner}/${name}`);
    if (!found) return { status: 404, body: { message: 'Not Found' } };
    return { body: rest.length === 0 ? found : github.bodies(found)[rest.at(-1)] };
  }

  const server = createServer((request, response) => {
    const url = new URL(request.url, github.url);
    const { authorization = '' } = request.headers;
    github.requests.push({ path: url.pathname, authorization, at: Date.now() });
    const reply = authorization.endsWith(` ${TOKEN}`)
      ? (github.answer(url.pathname) ?? usualReply(url))
      : { status: 401, body: { message: `Bad credentials: ${authorization}` } };
    response.writeHead(reply.status ?? 200, { 'content-type': 'application/json; charset=utf-8', ...reply.headers });
    if (reply.cut) response.write('{"count":', () => response.destroy());
    else response.end(typeof reply.body === 'string' ? reply.body : JSON.stringify(reply.body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  github.url = `http://127.0.0.1:${server.address().port}`;
  return github;
}
