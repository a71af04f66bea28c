import { request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { ROOT, startIngot, writeFile } from '../support/ingot.js';

export const SHOP = ['--config', join(ROOT, 'test/ui/shop.config.ts')];

export const TOKEN = 'a-token-for-tests';
export const BEARER = { authorization: `Bearer ${TOKEN}` };

/** Starts the real `ingot ui` on a free port. */
export async function serve(args, options = {}) {
  const env = { INGOT_UI_TOKEN: TOKEN, ...options.env };
  const { child, output, ended } = startIngot(['ui', '--port', '0', ...args], { ...options, env });
  const printed = await new Promise<string>((resolve, reject) => {
    child.stdout.on('data', () => output.stdout.endsWith('\n') && resolve(output.stdout.trim()));
    ended.then(({ stderr }) => reject(new Error(stderr)));
  });
  const url = new URL(printed).origin;
  return {
    url,
    printed,
    /** An address that signs a browser in. */
    link: (path) => `${url}${path}${path.includes('?') ? '&' : '?'}token=${TOKEN}`,
    json: async (path) => (await fetch(url + path, { headers: BEARER })).json(),
    // `fetch` will not send a Host of the caller's choice.
    request: (path, { body, headers, auth = BEARER, ...options } = {}) =>
      new Promise<{ status; headers; body }>((resolve, reject) => {
        request(url, { path, headers: { ...auth, ...headers }, ...options }, async (response) =>
          resolve({ status: response.statusCode, headers: response.headers, body: await text(response) }),
        )
          .on('error', reject)
          .end(body);
      }),
    stop() {
      child.kill();
      return ended;
    },
  };
}

/** One day of the shop's source. */
export function writeOrders(source, day, orders) {
  const rows = orders.map(([id, customer, amount]) => ({ id, at: `${day}T12:00:00Z`, customer, amount }));
  writeFile(join(source, `${day}-0.json`), JSON.stringify(rows));
}
