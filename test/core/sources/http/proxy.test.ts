import { once } from 'node:events';
import { createServer } from 'node:http';
import test from 'ava';
import { proxyFetch } from '../../../../src/index.js';
import { serveArchive } from '../../../support/archive-server.js';
import { csv, notes, openTable } from '../support.js';

function setVariables(variables) {
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) delete process.env[name];
  Object.assign(process.env, variables);
}

test.serial('downloads and proxyFetch go through HTTP_PROXY, except to the hosts of NO_PROXY', async (t) => {
  const host = await serveArchive(t, { 'a.csv': Buffer.from(csv(1)) });
  const proxy = await serveArchive(t, { 'a.csv': Buffer.from(csv(2)) });
  const url = `${host.url}/a.csv`;
  const table = openTable(t, notes().rows, url);

  setVariables({ HTTP_PROXY: proxy.url.replace('http://', 'me:s3cret@') });
  t.deepEqual(await table.ids(), [2]);
  t.is(await (await proxyFetch(url)).text(), csv(2));
  t.like(proxy.requests[0], { url, headers: { 'proxy-authorization': `Basic ${btoa('me:s3cret')}` } });
  t.deepEqual(host.requests, []);

  setVariables({ http_proxy: proxy.url, NO_PROXY: 'localhost,127.0.0.1' });
  t.deepEqual(await table.ids(), [1]);
});

test.serial('HTTPS asks HTTPS_PROXY for a tunnel', async (t) => {
  const host = await serveArchive(t, {});
  const tunnels = [];
  const proxy = createServer().on('connect', ({ url }, socket) => {
    tunnels.push(url);
    socket.end('HTTP/1.1 403 Forbidden\r\n\r\n');
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => proxy.close());
  setVariables({ HTTPS_PROXY: `http://127.0.0.1:${proxy.address().port}` });
  await t.throwsAsync(proxyFetch(host.url.replace('http', 'https')));
  t.deepEqual(tunnels, [new URL(host.url).host]);
});

test.serial('a proxy that is no URL is refused without being shown', async (t) => {
  const host = await serveArchive(t, {});
  setVariables({ HTTP_PROXY: 'http://me:s3/cret@127.0.0.1' });
  await t.throwsAsync(proxyFetch(host.url), { message: 'HTTP_PROXY must be a URL such as http://proxy.example:3128.' });
});
