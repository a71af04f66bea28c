// Crashes in the swap of a replaced table, and in a promotion, with delta-rs as the reader.
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { promote } from '../../../src/core/build/promote.js';
import { daily, sql } from '../../../src/index.js';
import { contentOf, SHOP, sabotage, startReader, strayFiles, writeOrders } from '../../support/faults.js';
import { ingot, ingotJson, tempFolder } from '../../support/ingot.js';
import { attempt, createLake, runLocally } from '../../support/local-run.js';
import { crashesIn } from '../lake/crashes.js';
import { cleanOrders, filesOf, ORDER, order, rawOrders, revenueOf } from './orders.js';

/** Each table must be wholly as it was before, or wholly as it is after. */
function assertUntorn(t, reading, before, after) {
  const content = contentOf(reading);
  t.deepEqual(Object.keys(content).sort(), Object.keys(before).sort());
  for (const [table, partitions] of Object.entries(content)) {
    const isOld = Object.entries(before[table]).every(([name, rows]) => partitions[name] === rows);
    t.deepEqual(partitions, isOld ? before[table] : after[table], table);
  }
}

const strays = (lake, reading) => strayFiles(lake, reading).filter((path) => !path.endsWith('/_ingot/branch'));

const files = filesOf(order(1, '2020-01-06'), order(2, '2020-01-07'), order(3, '2020-02-07'));
const original = revenueOf(cleanOrders(rawOrders(files)));
const edited = revenueOf(
  cleanOrders(
    rawOrders(files, { columns: { ...ORDER, id: 'string' } }),
    { partitions: daily('day_id') },
    sql`id <> '1'`,
  ),
);
const X = { branch: 'x' };

for (const isBranch of [false, true]) {
  test.serial(`${isBranch ? 'a promotion' : 'a replacement'} can crash before any of its writes`, async (t) => {
    const [lake, read] = [createLake(t), startReader(t)];
    await lake.backfill(original);
    const before = contentOf(await read(lake.path));
    const flags = isBranch ? X : {};
    const finish = (workspace) => (isBranch ? promote(workspace, {}, attempt) : runLocally(workspace, { select: '*' }));
    // Everything is built beforehand, so that only the swaps are left.
    const beforePage = ({ built }) => {
      if (!isBranch && built.includes('revenue 2020-02')) throw new Error('Stopped.');
    };
    await lake.backfill(edited, {}, flags, { beforePage }).catch((error) => t.is(error.message, 'Stopped.'));
    const crashes = await crashesIn(t, lake, edited, flags, finish);
    const after = contentOf(await read(lake.path));
    t.true(crashes.length > 30);
    t.true(Object.keys(before).every((table) => JSON.stringify(before[table]) !== JSON.stringify(after[table])));
    for (const crashed of crashes) {
      assertUntorn(t, await read(crashed.path), before, after);
      await crashed.open(edited, finish, flags);
      const reading = await read(crashed.path);
      t.deepEqual([contentOf(reading), strays(crashed.path, reading)], [after, []]);
      t.deepEqual((await crashed.backfill(edited)).built, []);
    }
  });
}

const folder = mkdtempSync(join(tmpdir(), 'ingot-test-'));
const source = writeOrders(join(folder, 'source'), { '2020-01-06': 2, '2020-02-07': 3 });
const [oldLake, newLake] = [join(folder, 'old-lake'), join(folder, 'new-lake')];
const settings = (lake) => ['--config', SHOP, '--lake', lake, '--source', source];
const EDITS = { SHOP_ID_TYPE: 'string', SHOP_REVENUE: '2 * sum(amount)' };

test.before(async () => {
  await ingotJson(['backfill', 'shop', ...settings(oldLake)]);
  await ingotJson(['backfill', 'shop', '--branch', 'x', ...settings(oldLake)], { env: EDITS });
  await ingotJson(['backfill', 'shop', ...settings(newLake)], { env: EDITS });
});
test.after.always(() => rmSync(folder, { recursive: true }));

const POINTS = {
  'between its files and its commit': ['link', /lake\/shop\/silver\/orders\/_delta_log/],
  'after its commit': ['unlink', /lake\/shop\/silver\/orders\/.*\.parquet$/],
  'while its fork is deleted': ['unlink', /_ingot\/forks\/tables\/.*\/_delta_log/],
};
const COMMANDS = { swap: ['backfill', 'shop'], promotion: ['promote', '--branch', 'x'] };

for (const [name, command] of Object.entries(COMMANDS)) {
  test.serial(`a ${name} that is killed again and again ends as one that was not`, async (t) => {
    const [lake, read] = [join(tempFolder(t), 'lake'), startReader(t)];
    cpSync(oldLake, lake, { recursive: true });
    if (name === 'swap') await ingotJson(['branch', 'delete', 'x', ...settings(lake).slice(0, 4)]);
    const [before, after] = [contentOf(await read(oldLake)), contentOf(await read(newLake))];
    for (const [point, [call, path]] of Object.entries(POINTS)) {
      const env = { ...EDITS, ...sabotage(call, path, 'SIGKILL') };
      const { signal, stderr } = await ingot([...command, ...settings(lake)], { env });
      t.is(signal, 'SIGKILL', `${point}: ${stderr}`);
      assertUntorn(t, await read(lake), before, after);
    }
    await ingotJson([...command, ...settings(lake)], { env: EDITS });
    const reading = await read(lake);
    t.deepEqual([contentOf(reading), strays(lake, reading)], [after, []]);
    t.deepEqual((await ingotJson(['plan', 'shop', ...settings(lake)], { env: EDITS })).steps, []);
  });
}
