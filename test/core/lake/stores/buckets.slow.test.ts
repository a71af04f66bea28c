import { execFile } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { ContainerSASPermissions } from '@azure/storage-blob';
import test from 'ava';
import { readHead } from '../../../../src/core/lake/head.js';
import { Lake } from '../../../../src/core/lake/lake.js';
import { openStore } from '../../../../src/core/lake/stores/open.js';
import { vacuum } from '../../../../src/core/lake/sweep.js';
import { listSourceFiles } from '../../../../src/core/sources/files/files.js';
import { freePort } from '../../../../src/temporal/ports.js';
import { AZURE_ACCOUNT, AZURE_KEY, azureContainer, BUCKET, CLOUDS, startProxy } from '../../../support/emulators.js';
import { filesIn, ingot, tempFolder, writeFile } from '../../../support/ingot.js';
import { engine, KEY, overwrite, SCHEMA } from '../tables.js';
import { conformance } from './conformance.js';

const servers = {};
test.before(() =>
  Promise.all(
    Object.entries(CLOUDS).map(async ([scheme, cloud]) => {
      servers[scheme] = await cloud.start();
    }),
  ),
);
test.after.always(() => {
  for (const server of Object.values(servers)) server.stop();
});

const backfill = (lake, env) =>
  ingot(['backfill', 'shop', '--config', 'test/fixtures/shop.config.ts', '--lake', lake], { env });

function assertOneSentence(t, { status, stderr }, pattern) {
  t.regex(stderr, /^ingot: [^\n]+\.\n$/);
  t.regex(stderr, pattern);
  t.is(status, 2);
}

for (const [scheme, cloud] of Object.entries(CLOUDS)) {
  const open = (t, { port = servers[scheme].port, url = `${scheme}://${BUCKET}/${randomUUID()}`, ...options } = {}) => {
    Object.assign(process.env, cloud.variables(port));
    return openStore(url, { scratch: tempFolder(t), ...options });
  };
  /** A store whose requests go through `meddle(request, response, pass)` whenever that is set. */
  const openThroughProxy = async (t) => {
    const line = { meddle: undefined };
    const port = await startProxy(t, servers[scheme].port, (request, response, pass) =>
      line.meddle ? line.meddle(request, response, pass) : pass(),
    );
    const store = await open(t, { port });
    store.retryPolicy = { retries: 3, firstPauseMs: 1, silenceMs: 30_000 };
    return { store, line };
  };
  const rule = (title, body) => test.serial(`${scheme}: ${title}`, body);

  conformance(scheme, open);

  rule('a missing bucket is one sentence, not an empty lake', async (t) => {
    const result = await backfill(`${scheme}://no-such-bucket/lake`, cloud.variables(servers[scheme].port));
    assertOneSentence(t, result, /no-such-bucket\/lake, as its bucket does not exist/);
  });

  rule('requests go through the proxy that the variables name, unless NO_PROXY exempts the host', async (t) => {
    const seen = [];
    const proxy = await startProxy(t, servers[scheme].port, (request, _, pass) => {
      seen.push(`${request.method} ${request.url}`);
      request.url = request.url.replace(/^http:\/\/[^/]+/, '');
      pass();
    });
    const run = async (NO_PROXY) => {
      const proxies = { http_proxy: '', https_proxy: '', no_proxy: '', HTTPS_PROXY: '', NO_PROXY };
      const env = { ...cloud.variables(servers[scheme].port), ...proxies, HTTP_PROXY: `http://127.0.0.1:${proxy}` };
      const lake = `${scheme}://${BUCKET}/${randomUUID()}`;
      const args = ['--import=tsx', 'test/core/lake/stores/round-trip.ts', lake, tempFolder(t)];
      t.is((await promisify(execFile)(process.execPath, args, { env: { ...process.env, ...env } })).stdout, 'copied\n');
      return seen.splice(0);
    };
    const proxied = await run('example.com');
    t.true(proxied.every((line) => line.includes(` http://127.0.0.1:${servers[scheme].port}/`)));
    for (const method of [/^GET/, /^(PUT|POST)/, /^DELETE/]) t.true(proxied.some((line) => method.test(line)));
    t.deepEqual(await run('example.com, 127.0.0.1'), []);
  });

  rule('a refusal is not retried, but a closed port is worth another attempt', async (t) => {
    let requests = 0;
    const port = await startProxy(t, servers[scheme].port, (_, response) => {
      requests++;
      response.writeHead(403).end();
    });
    await t.throwsAsync(open(t, { port }), { name: 'UsageError', message: /access is denied/ });
    t.is(requests, 1);
    await t.throwsAsync(open(t, { port: await freePort() }), { name: 'Error', message: /ECONNREFUSED/ });
  });

  rule("a store that limits writes to a table's head delays no commit, and the clean-up writes it", async (t) => {
    const { store, line } = await openThroughProxy(t);
    const table = new Lake(store, engine).table(KEY);
    await overwrite(table, '201501', 'SELECT 1 AS id');
    let refused = 0;
    line.meddle = (request, response, pass) => {
      if (!/^(PUT|POST)/.test(request.method) || !/_ingot\/head/.test(decodeURIComponent(request.url))) return pass();
      refused++;
      response.writeHead(429).end();
    };
    t.true(await overwrite(table, '201502', 'SELECT 2 AS id'));
    t.deepEqual([refused, await readHead(store, KEY)], [1, 0]);
    line.meddle = undefined;
    await vacuum(table, SCHEMA);
    t.is(await readHead(store, KEY), 1);
  });

  rule('every call outlasts a busy service and a dropped connection, but not for ever', async (t) => {
    const { store, line } = await openThroughProxy(t);
    const local = join(tempFolder(t), 'file');
    writeFile(local, 'uploaded');
    let requests = 0;
    line.meddle = (_, response, pass) =>
      [() => response.writeHead(503).end(), () => response.destroy(), pass][requests++ % 3]();
    t.true(await store.create('a', 'created'));
    await store.upload(local, 'b');
    await store.copy('b', 't/c');
    t.is(String(await store.read('a')), 'created');
    t.is(String(await buffer(await store.stream('t/c'))), 'uploaded');
    await store.delete('t/c');
    t.deepEqual(await store.list('t'), []);
    line.meddle = (_, response) => response.writeHead(503).end();
    await t.throwsAsync(store.read('a'), { name: 'Error', message: /HTTP 503/ });
  });

  rule('a download that is cut, or stalls, goes on where it stopped', async (t) => {
    const { store, line } = await openThroughProxy(t);
    const content = randomBytes(3e6);
    await store.write('large', content);
    const stream = await store.stream('large');
    store.retryPolicy.silenceMs = 1500;
    const ranges = [];
    line.meddle = ({ headers }, response, pass) => {
      const count = ranges.push(headers.range ?? headers['x-ms-range']);
      if (count > 2) return pass();
      pass(async (reply) => {
        const part = (await buffer(reply)).subarray(0, 1e6);
        response.writeHead(reply.statusCode, reply.headers).write(part, () => count === 1 && response.destroy());
      });
    };
    t.true((await buffer(stream)).equals(content));
    t.regex(ranges[2], /^bytes=[1-9]\d+-/);
  });

  rule('a file that is replaced while it is read is an error, not a mixture', async (t) => {
    const store = await open(t);
    await store.write('a', 'old');
    const stream = await store.stream('a');
    await store.write('a', 'new');
    await t.throwsAsync(buffer(stream), { message: /deleted or replaced/ });
  });

  rule('a server that ignores put-if-absent can be read, and is refused before any write', async (t) => {
    const { store, line } = await openThroughProxy(t);
    line.meddle = (request, _, pass) => {
      delete request.headers['if-none-match'];
      request.url = request.url.replace(/&?ifGenerationMatch=0/, '');
      pass();
    };
    // Azure signs the condition, so there it is the answer that is changed.
    if (scheme === 'az')
      line.meddle = ({ method }, response, pass) => (method === 'PUT' ? response.writeHead(201).end() : pass());
    t.deepEqual(await store.list(''), []);
    const refused = { name: 'UsageError', message: /does not honour put-if-absent/ };
    await t.throwsAsync(store.create('t/_delta_log/0.json', '{}'), refused);
    await t.throwsAsync(store.write('t/other', '{}'), refused);
    t.deepEqual(await store.list('t'), []);
  });

  rule('local copies keep to the limit once they are released', async (t) => {
    const scratch = tempFolder(t);
    const store = await open(t, { scratch, cacheBytes: 25 });
    const paths = ['a', 'b', 'c', 'd'];
    for (const path of paths) await store.write(path, path.repeat(10));
    const local = await store.localize(paths);
    t.is(filesIn(scratch).length, 4);
    local.release();
    t.is(filesIn(scratch).length, 2);
    await t.throwsAsync(store.localize([...paths, 'gone']), { code: 'ENOENT' });
    await t.throwsAsync(store.localize(paths, AbortSignal.abort()), { any: true, name: 'AbortError' });
  });

  rule('a source is a prefix, a wildcard or one object, and nothing is written to it', async (t) => {
    const store = await open(t);
    for (const path of ['in/a.json', 'in/b.csv', 'in/deep/c.json', 'input/d.json']) await store.write(path, path);
    const files = (path) => listSourceFiles(`${store.url}/${path}`, { scratch: tempFolder(t) });
    const listed = async (path) => (await files(path)).map((file) => file.path);
    t.deepEqual(await listed('in/*.json'), ['a.json', 'deep/c.json']);
    t.is(String(await buffer(await (await files('in/b.csv'))[0].stream())), 'in/b.csv');
    t.deepEqual(await listed('in/'), ['a.json', 'b.csv', 'deep/c.json']);
    await t.throwsAsync(files('typo'), { name: 'UsageError', message: /holds no files/ });
  });
}

test.serial('s3: a wrong key is one sentence', async (t) => {
  // Moto checks signatures after this many requests; they see that it is up, and make the bucket.
  const server = await CLOUDS.s3.start({ INITIAL_NO_AUTH_ACTION_COUNT: '2' });
  t.teardown(server.stop);
  const result = await backfill(`s3://${BUCKET}/lake`, CLOUDS.s3.variables(server.port));
  assertOneSentence(t, result, /access is denied.*AWS_ACCESS_KEY_ID/);
  t.notRegex(result.stderr, /dummy-secret/);
});

test.serial('s3: no credentials at all is one sentence', async (t) => {
  const env = {
    ...CLOUDS.s3.variables(servers.s3.port),
    AWS_ACCESS_KEY_ID: '',
    AWS_SECRET_ACCESS_KEY: '',
    AWS_REGION: undefined,
  };
  assertOneSentence(t, await backfill(`s3://${BUCKET}/lake`, env), /Cannot sign in.*AWS_ACCESS_KEY_ID/);
});

test.serial('s3: an https endpoint is reached through a tunnel of HTTPS_PROXY', async (t) => {
  const tunnels = [];
  const proxy = createServer().on('connect', ({ url, headers }, socket) => {
    tunnels.push([url, headers['proxy-authorization']]);
    socket.end('HTTP/1.1 403 Forbidden\r\n\r\n');
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => proxy.close());
  const endpoint = `127.0.0.1:${servers.s3.port}`;
  const { status, stderr } = await backfill(`s3://${BUCKET}/lake`, {
    ...CLOUDS.s3.variables(servers.s3.port),
    AWS_ENDPOINT_URL: `https://${endpoint}`,
    https_proxy: `ann:hunter2@127.0.0.1:${proxy.address().port}`,
    no_proxy: 'example.com',
  });
  t.deepEqual(tunnels, [[endpoint, `Basic ${btoa('ann:hunter2')}`]]);
  t.is(status, 2);
  t.notRegex(stderr, /hunter2/);
});

test.serial('az: a blob with snapshots can be deleted', async (t) => {
  Object.assign(process.env, CLOUDS.az.variables(servers.az.port));
  const store = await openStore(`az://${BUCKET}/backed-up`, { scratch: tempFolder(t) });
  await store.write('a', 'text');
  await (await azureContainer(servers.az.port)).getBlobClient('backed-up/a').createSnapshot();
  await store.delete('a');
  t.is(await store.stat('a'), undefined);
});

test.serial('az: a wrong key is one sentence', async (t) => {
  const result = await backfill(`az://${BUCKET}/lake`, CLOUDS.az.variables(servers.az.port, btoa('wrong key')));
  assertOneSentence(t, result, /access is denied.*AZURE_STORAGE_KEY/);
  t.false(result.stderr.includes(btoa('wrong key')));
});

test.serial('az: abfss:// works with a key or a SAS, which no error repeats, and folders are not files', async (t) => {
  const container = await azureContainer(servers.az.port);
  await container.getBlockBlobClient('adls/t').upload('', 0, { metadata: { hdi_isfolder: 'true' } });
  // Stored compressed, as some upload tools do: a store gives the bytes as they are.
  const packed = gzipSync('x');
  await container
    .getBlockBlobClient('adls/t/a')
    .uploadData(packed, { blobHTTPHeaders: { blobContentEncoding: 'gzip' } });
  const expiresOn = new Date(Date.now() + 36e5);
  const { search, searchParams } = new URL(
    await container.generateSasUrl({ permissions: ContainerSASPermissions.parse('rl'), expiresOn }),
  );
  const open = (variables) => {
    const AZURE_STORAGE_SERVICE_ENDPOINT = `http://127.0.0.1:${servers.az.port}/${AZURE_ACCOUNT}`;
    Object.assign(process.env, { AZURE_STORAGE_CONNECTION_STRING: '', AZURE_STORAGE_SERVICE_ENDPOINT }, variables);
    return openStore(`abfss://${BUCKET}@${AZURE_ACCOUNT}.dfs.core.windows.net/adls`, { scratch: tempFolder(t) });
  };
  t.deepEqual(
    (await (await open({ AZURE_STORAGE_KEY: AZURE_KEY })).list('')).map(({ path }) => path),
    ['t/a'],
  );
  const readOnly = await open({ AZURE_STORAGE_KEY: '', AZURE_STORAGE_SAS_TOKEN: search });
  t.deepEqual(await buffer(await readOnly.stream('t/a')), packed);
  const error = await t.throwsAsync(readOnly.write('t/b', 'x'), { name: 'UsageError', message: /Cannot write to/ });
  t.false(decodeURIComponent(error.stack).includes(searchParams.get('sig')));
  t.is(error.cause, undefined);
});
