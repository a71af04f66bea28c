import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';

/**
 * Stands in for the archive's host, on loopback. `files` maps names to bytes. `misbehave(request, response, body)` may
 * answer a request itself, and says so by returning something. All three can be changed while it runs.
 */
export async function serveArchive(t, files, { misbehave = undefined, etags = true } = {}) {
  const archive = { url: '', files, misbehave, etags, requests: [], mostAtOnce: 0, downloadsOf };
  let atOnce = 0;

  function downloadsOf(name) {
    return archive.requests.filter((seen) => seen.name === name && seen.method === 'GET' && !seen.headers.range).length;
  }

  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    const name = url.replace(/\?.*/, '').split('/').at(-1);
    const seen = { method, url, headers, name, time: Date.now() };
    archive.requests.push(seen);
    if (method === 'GET') {
      archive.mostAtOnce = Math.max(archive.mostAtOnce, ++atOnce);
      response.on('close', () => atOnce--);
    }
    const body = archive.files[name];
    if (await archive.misbehave?.(seen, response, body)) return;
    if (!body) return response.writeHead(404).end('<?xml version="1.0"?><Error><Code>NoSuchKey</Code></Error>');
    if (archive.etags) response.setHeader('etag', `"${createHash('md5').update(body).digest('hex')}"`);
    if (headers.range !== 'bytes=0-0') return response.writeHead(200, { 'content-length': body.length }).end(body);
    response.writeHead(206, { 'content-range': `bytes 0-0/${body.length}` }).end(body.subarray(0, 1));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  archive.url = `http://127.0.0.1:${server.address().port}`;
  const stop = () => server.close().closeAllConnections();
  t.teardown(stop);
  return Object.assign(archive, { stop });
}
