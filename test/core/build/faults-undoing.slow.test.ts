// Kills an undo, a rename and an erase before each of their writes: from then on the store refuses to change.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import test from 'ava';
import { prepareTables } from '../../../src/core/build/prepare-tables.js';
import { eachAtOnce } from '../../../src/core/common/each-at-once.js';
import { withWorkspace } from '../../../src/core/plan/workspace.js';
import { all, asset, sql } from '../../../src/index.js';
import { BUCKET, CLOUDS } from '../../support/emulators.js';
import { tempFolder } from '../../support/ingot.js';
import { projectOf, rowsOf } from '../../support/local-run.js';
import { filesOf, order } from './orders.js';
import { backfillIn, eraseIn, filesHolding, loadedOrders, newRun, undoIn } from './undoing.js';

const NAME = 'zoe@example.org';
const BOTH = [order(1, '2020-01-06', 'a'), order(2, '2020-02-06', NAME)];

let server: { port: number; stop(): void };
test.before(async () => {
  server = await CLOUDS.gs.start();
  Object.assign(process.env, CLOUDS.gs.variables(server.port));
});
test.after.always(() => server.stop());

function project(orders, options = {}) {
  const raw = loadedOrders(filesOf(...orders), options);
  const query = ({ raw }) => sql`SELECT customer FROM ${raw}`;
  return [raw, asset({ key: 'p/gold/names', inputs: { raw: all(raw) }, columns: { customer: 'string' }, query })];
}

const open = (lake, assets, use) => withWorkspace(projectOf(assets, { lake }), use);
const namesIn = (workspace, assets) =>
  Promise.all(assets.map(async (each) => (await rowsOf(workspace, each, sql`customer`)).join()));

/** Returns whether the store has died. */
function dieAt(store, last) {
  let writes = 0;
  for (const name of ['write', 'create', 'upload', 'delete']) {
    const original = store[name].bind(store);
    store[name] = async (...args) => {
      if (++writes >= last) throw new TypeError('Killed.');
      return original(...args);
    };
  }
  return () => writes >= last;
}

const run = newRun();
const OPERATIONS = {
  'an undo': {
    assets: project(BOTH),
    async prepare(lake) {
      await open(lake, project(BOTH), backfillIn);
      const bad = project([order(1, '2020-01-06', 'x'), order(2, '2020-02-06', 'y')]);
      await open(lake, bad, (workspace) => backfillIn(workspace, { id: run.id }));
    },
    work: (workspace) => undoIn(workspace, run),
    states: ['x,y', `a,${NAME}`],
  },
  'a rename': {
    assets: project(BOTH, { key: 'p/bronze/new', renamedFrom: 'p/bronze/raw', appendOnly: true }),
    prepare: (lake) => open(lake, project(BOTH, { appendOnly: true }), backfillIn),
    work: (workspace) => prepareTables(workspace, newRun({ select: '*' })),
    states: [`a,${NAME}`],
    left: ({ lake }) => lake.store.list('p/bronze/raw'),
  },
  'an erase': {
    assets: project(BOTH, { appendOnly: true }),
    prepare: (lake) => open(lake, project(BOTH, { appendOnly: true }), backfillIn),
    work: (workspace) => eraseIn(workspace, 'p/bronze/raw', `customer = '${NAME}'`),
    states: [`a,${NAME}`, 'a'],
    left: (workspace) => filesHolding(workspace, NAME),
  },
};

const PLACES = {
  'on disk': (t) => join(tempFolder(t), 'lake'),
  'in a bucket': () => `gs://${BUCKET}/${randomUUID()}`,
};

for (const [operation, { assets, prepare, work, states, left }] of Object.entries(OPERATIONS)) {
  for (const [place, newLake] of Object.entries(PLACES)) {
    test.serial(
      `${operation} ${place} that is killed at any step tears no table, and is finished by a repeat`,
      async (t) => {
        const original = newLake(t);
        await prepare(original);
        const files = await open(original, assets, async ({ lake: { store } }) =>
          eachAtOnce(await store.list(''), async ({ path }) => [path, await store.read(path)]),
        );
        let step = 0;
        for (let wasKilled = true; wasKilled; ) {
          const lake = newLake(t);
          step++;
          wasKilled = await open(lake, assets, async (workspace) => {
            const { store } = workspace.lake;
            await eachAtOnce(files, ([path, content]) => store.write(path, content));
            const isDead = dieAt(store, step);
            await work(workspace).catch((error) => t.true(isDead(), error.stack));
            return isDead();
          });
          await open(lake, assets, async (workspace) => {
            for (const names of await namesIn(workspace, assets))
              t.true(states.includes(names), `step ${step}: ${names}`);
            await work(workspace);
            t.deepEqual(await namesIn(workspace, assets), [states.at(-1), states.at(-1)], `step ${step}`);
            t.deepEqual((await left?.(workspace)) ?? [], [], `step ${step}`);
            t.deepEqual((await backfillIn(workspace)).built, [], `step ${step}`);
          });
        }
        t.true(step > 10);
        t.log(`${step - 1} steps`);
      },
    );
  }
}
