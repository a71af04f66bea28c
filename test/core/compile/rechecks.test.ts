import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { asset, check, sql } from '../../../src/index.js';
import { writeFile } from '../../support/ingot.js';
import { createLake, runLocally } from '../../support/local-run.js';

const tableWith = (rule) =>
  asset({ key: 'p/l/t', columns: { n: 'long' }, query: () => sql`SELECT 1 AS n`, checks: [rule] });

test('a check that reads the clock runs in every run, and builds nothing', async (t) => {
  const lake = createLake(t);
  const table = tableWith(check('recent', ({ table }) => sql`FROM ${table} WHERE n > year(now())`));
  await lake.backfill(table);
  await sleep(2);
  const { built, checked, failures } = await lake.backfill(table);
  t.deepEqual([built, checked, failures], [[], ['t'], []]);
  t.like((await lake.status(table, 'p')).partitions[0], { state: 'fresh', unchecked: undefined });
});

test("a check's file that changes after the check has run is checked by the same run", async (t) => {
  const lake = createLake(t);
  const path = join(lake.folder, 'banned.csv');
  writeFile(path, 'n\n2\n');
  const table = tableWith(check('banned', ({ table }) => sql`FROM ${table} JOIN read_csv(${path}) USING (n)`));
  const { failures } = await lake.open(table, async (workspace) => {
    const { withSession } = workspace.engine;
    let sessions = 0;
    workspace.engine.withSession = (...args) =>
      withSession.apply(workspace.engine, args).then((result) => {
        if (result?.t?.[0]?.name === 'banned' && sessions++ === 0) writeFile(path, 'n\n1\n');
        return result;
      });
    return runLocally(workspace, { select: '*' });
  });
  t.regex(failures[0].message, /failed the check banned/);
});
