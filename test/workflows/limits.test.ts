import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { offTheClock, withTimeLimit } from '../../src/core/common/time-limit.js';
import { artifact, asset, DataError, fileAsset, multiAsset, newestByKey, postgresAsset, sql } from '../../src/index.js';
import { createLake } from '../support/local-run.js';

const key = 'p/gold/t';
const columns = { id: 'long', at: 'timestamp' } as const;
const ROW = sql`SELECT 1 AS id, NULL::TIMESTAMP AS "at"`;
const define = (limits) => asset({ key, columns, query: () => ROW, ...limits });

test('every kind of asset takes the limits', (t) => {
  const limits = { retry: { attempts: 3, delay: '2m' }, timeout: '10m', concurrency: 2 };
  const assets = [
    define(limits),
    multiAsset({ key, outputs: { t: { columns } }, query: () => ({ t: ROW }), ...limits }).t,
    artifact({ key, transform() {}, ...limits }),
    fileAsset({ key, columns, format: 'csv', ...limits }).rows,
    postgresAsset({ key, columns, table: 't', ...limits }),
    newestByKey({ key: 'p/gold/newest', from: define({}), by: 'id', time: 'at', ...limits }),
  ];
  const expected = {
    retry: { attempts: 3, delayMs: 120_000, maxDelayMs: 120_000 },
    timeout: { text: '10m', ms: 600_000 },
    concurrency: 2,
  };
  t.deepEqual(
    assets.map(({ step }) => step.limits),
    assets.map(() => expected),
  );
});

test('a wrong limit is an error at load', (t) => {
  for (const [limits, message] of [
    [{ timeout: 'ten minutes' }, /p\/gold\/t is wrong: timeout must be a time such as .*, not 'ten minutes'/],
    [{ timeout: 600 }, /timeout must be a time/],
    [{ timeout: '0s' }, /timeout must be a time/],
    [{ timeout: '30d' }, /at most '7d'/],
    [{ retry: 3 }, /retry must be an object/],
    [{ retry: { attempts: 0 } }, /retry.attempts must be a whole number from 1/],
    [{ retry: { attempts: 2, delay: 'soon' } }, /retry.delay must be a time/],
    [{ retry: { attempts: 2, backoff: 2 } }, /unknown option "backoff" in retry/],
    [{ concurrency: 1.5 }, /concurrency must be a whole number from 1/],
  ])
    t.throws(() => define(limits), { name: 'UsageError', message });
});

test('limits make nothing stale', async (t) => {
  const lake = createLake(t);
  const assetsWith = (limits) => [
    define(limits),
    asset({ key: 'p/gold/code', columns, transform: () => ROW, ...limits }),
  ];
  t.is((await lake.backfill(assetsWith({}))).built.length, 2);
  t.like(await lake.backfill(assetsWith({ retry: { attempts: 2 }, timeout: '1h', concurrency: 1 })), { fresh: 2 });
});

test('a time-out ends a stream of batches that never goes on', async (t) => {
  const transform = () => ({ [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) });
  const { failures } = await createLake(t).backfill(asset({ key, columns, timeout: '0.5s', transform }));
  t.like(failures, [{ message: 'p/gold/t timed out: it took longer than its timeout of 0.5s.' }]);
});

test('waiting for other steps does not count toward a time-out', async (t) => {
  const limited = (work) => withTimeLimit('It', { timeout: { text: '', ms: 50 } }, new AbortController().signal, work);
  await t.notThrowsAsync(limited((signal) => offTheClock(sleep(150, undefined, { signal }))));
  await t.throwsAsync(
    limited((signal) => offTheClock(sleep(1)).then(() => sleep(60_000, undefined, { signal }))),
    { message: /^It timed out/ },
  );
});

test("a source's listing has its asset's retry and timeout", async (t) => {
  async function listings(limits, fault) {
    let count = 0;
    const chunks = async () => (++count < 3 ? fault() : [{ id: 'a', version: '1', data: 1 }]);
    const loaded = asset({ key, columns, source: { chunks }, version: 1, transform: () => ROW, ...limits });
    const ended = await createLake(t)
      .backfill(loaded)
      .then(
        ({ built }) => built.join(),
        ({ message }) => message,
      );
    return [Math.min(3, count), ended];
  }
  const retry = (attempts) => ({ retry: { attempts, delay: '0.01s' } });
  const outage = () => Promise.reject(new TypeError('fetch failed', { cause: 'reset' }));
  t.deepEqual(await listings(retry(3), outage), [3, 't']);
  t.deepEqual(await listings(retry(2), outage), [
    2,
    'The source of p/gold/t could not be listed in 2 attempts: fetch failed',
  ]);
  t.deepEqual(await listings(retry(3), () => Promise.reject(new DataError('No.'))), [1, 'No.']);
  t.deepEqual(await listings({ timeout: '0.1s' }, () => new Promise(() => {})), [
    1,
    'Listing the source of p/gold/t timed out: it took longer than its timeout of 0.1s.',
  ]);
});
