// A made-up payment provider: a paged feed of changes to refunds, which refuses every eighth request for a second.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';

const PAGE_SIZE = 5;
const FIRST_TIMES = ['2024-03-09T08:00Z', '2024-11-02T07:00Z'].map(Date.parse);

/** `provider.onRequest` is awaited before each answer. */
export async function startProvider(token, port = 0) {
  const [changes, refunds] = [[], new Map()];
  const record = (row) => changes.push({ ...row, change: changes.length + 1, updated_at: new Date() });
  const provider = {
    refunds,
    changes,
    onRequest() {},
    save(refund) {
      refunds.set(refund.id, refund);
      record({ ...refund, deleted: false });
    },
    remove(id) {
      refunds.delete(id);
      record({ id, deleted: true });
    },
  };
  for (let id = 0; id < 60; id++) {
    const refunded_at = new Date(FIRST_TIMES[id % 2] + id * 70 * 60_000).toISOString();
    provider.save({ id, refunded_at, amount: `${1 + (id % 9)}.${10 + id}` });
    if (id % 7 === 6) provider.save({ ...refunds.get(id - 3), amount: '0.99' });
    if (id % 14 === 13) provider.remove(id - 1);
  }

  let [requests, limitedUntil] = [0, 0];
  const server = createServer(async (request, response) => {
    await provider.onRequest();
    if (request.headers.authorization !== `Bearer ${token}`) return response.writeHead(401).end();
    if (++requests % 8 === 0) limitedUntil = Date.now() + 1000;
    if (Date.now() < limitedUntil) return response.writeHead(429, { 'retry-after': '1' }).end();
    const after = Number(new URL(request.url, 'http://localhost').searchParams.get('after'));
    const end = Math.min(after + PAGE_SIZE, changes.length);
    response.end(
      JSON.stringify({ changes: changes.slice(after, end), cursor: String(end), more: end < changes.length }),
    );
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return Object.assign(provider, { server, url: `http://127.0.0.1:${server.address().port}` });
}

if (process.argv[1] === fileURLToPath(import.meta.url))
  console.log(`Listening at ${(await startProvider('demo-token', 3001)).url}`);
