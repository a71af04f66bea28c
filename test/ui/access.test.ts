import { statSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { freePort } from '../../src/temporal/ports.js';
import { ingot, tempFolder } from '../support/ingot.js';
import { SHOP, serve, TOKEN } from './support.js';

const READER = 'a token; that only reads';

async function serveShop(t, args, options) {
  const ui = await serve([...SHOP, '--lake', join(tempFolder(t), 'lake'), ...args], options);
  t.teardown(() => ui.stop());
  return ui;
}

test('a token is always needed, becomes a cookie, and lasts across restarts', async (t) => {
  const options = { cwd: tempFolder(t), env: { INGOT_UI_TOKEN: '' } };
  const first = await serveShop(t, [], options);
  const [, token] = /^http:\/\/127\.0\.0\.1:\d+\/\?token=([\da-f]{48})$/.exec(first.printed);
  t.is(statSync(join(options.cwd, '.ingot/ui-token')).mode & 0o777, 0o600);
  for (const auth of [{}, { authorization: 'Bearer wrong' }, { cookie: 'ingot-token-1=' }])
    for (const path of ['/', '/_/project', '/_/rows/shop/gold/total?token=', '/nothing'])
      t.like(await first.request(path, { auth }), { status: 401 }, path);
  const form = (await first.request('/-/run?id=%22%3E%3Cb%3E&token=old', { auth: {} })).body;
  t.regex(form, /name="id" value="&#34;&#62;&#60;b&#62;">.*That token is not valid/s);

  const open = (path) => first.request(path, { auth: {}, headers: { accept: 'text/html' } });
  const { status, headers } = await open(`/shop?from=2024-01&token=${token}`);
  t.deepEqual([status, headers.location], [303, '/shop?from=2024-01']);
  t.regex(headers['set-cookie'][0], /; Max-Age=\d+; HttpOnly; SameSite=Lax$/);
  t.is((await open(`//example.invalid?token=${token}`)).headers.location, '/example.invalid');

  await first.stop();
  const second = await serveShop(t, [], options);
  t.true(second.printed.endsWith(token));
  t.like(await second.request('/_/project', { auth: { cookie: headers['set-cookie'][0].split(';')[0] } }), {
    status: 200,
  });
});

test('--host serves a proxy that ends TLS, and the second token only reads', async (t) => {
  // No request here gets as far as Temporal, so nothing has to listen at this address.
  const env = { INGOT_UI_READ_TOKEN: READER, TEMPORAL_ADDRESS: `127.0.0.1:${await freePort()}` };
  const ui = await serveShop(t, ['--host', '127.0.0.1', '--allow-actions'], { env });
  const proxy = { host: 'lake.example.invalid', 'x-forwarded-proto': 'https' };
  const signIn = async (token) =>
    (await ui.request(`/?${new URLSearchParams({ token })}`, { auth: {}, headers: proxy })).headers['set-cookie'][0];
  t.regex(await signIn(TOKEN), /; Secure$/);
  const [full, reader] = [await signIn(TOKEN), await signIn(READER)].map((text) => ({ cookie: text.split(';')[0] }));
  const canAct = async (auth) => JSON.parse((await ui.request('/_/project', { auth, headers: proxy })).body).canAct;
  t.deepEqual([await canAct(full), await canAct(reader)], [true, false]);

  const post = async (auth, headers) =>
    JSON.parse((await ui.request('/_/cancel', { method: 'POST', body: 'id=none', auth, headers })).body).error;
  const origin = 'https://lake.example.invalid';
  for (const headers of [
    { ...proxy, origin },
    { origin, 'x-forwarded-host': proxy.host },
    { origin, 'sec-fetch-site': 'same-origin' },
  ]) {
    t.regex(await post(full, headers), /no run "none"/);
    t.regex(await post(reader, headers), /token only reads/);
  }
  for (const headers of [proxy, { ...proxy, origin: 'https://example.invalid' }, { ...proxy, origin: 'null' }])
    t.regex(await post(full, headers), /Other sites/);
  t.regex(await post({ authorization: `Bearer ${TOKEN}` }, {}), /no run "none"/);
});

test('one value for both tokens is refused', async (t) => {
  const env = { INGOT_UI_TOKEN: TOKEN, INGOT_UI_READ_TOKEN: TOKEN };
  const { status, stderr } = await ingot(['ui', ...SHOP, '--lake', tempFolder(t), '--port', '0'], { env });
  t.is(status, 2);
  t.regex(stderr, /give it another value/);
});
