// A command with nothing to build needs no Temporal server, and is a run like any other.
import { rmSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import test from 'ava';
import { SHOP, writeOrders } from '../support/faults.js';
import { filesIn, ingot, ingotJson, tempFolder } from '../support/ingot.js';

test('a repeat starts no server and is recorded, but new or lost files are never passed over', async (t) => {
  const folder = tempFolder(t);
  const [source, lake] = [writeOrders(join(folder, 'source'), { '2020-01-06': 2 }), join(folder, 'lake')];
  const place = ['--config', SHOP, '--lake', lake];
  const backfill = ['backfill', 'shop', ...place, '--source', source];
  writeFileSync(join(folder, 'temporal'), '#!/bin/sh\necho a server was wanted >&2\n', { mode: 0o755 });
  const env = { PATH: folder + delimiter + process.env.PATH };
  const first = await ingotJson(backfill);
  const again = await ingotJson(backfill, { env });
  t.deepEqual(Object.keys(again).sort(), Object.keys(first).sort());
  t.like(again, { built: 0, fresh: first.built, failed: 0, tables: first.tables, warnings: first.warnings });
  t.like((await ingotJson(['runs', ...place])).runs, [
    { trigger: 'command', outcome: 'succeeded', built: 0, fresh: first.built },
    { outcome: 'succeeded', built: first.built },
  ]);

  writeOrders(source, { '2020-01-07': 1 });
  t.regex((await ingot(backfill, { env })).stderr, /a server was wanted/);
  t.true((await ingotJson(backfill)).built > 0);

  rmSync(
    join(
      lake,
      filesIn(lake).find((path) => /^shop\/gold\/total\/.*\.parquet$/.test(path)),
    ),
  );
  const { status, stderr } = await ingot(backfill);
  t.is(status, 1);
  t.regex(stderr, /live files that are missing/);
  t.like((await ingotJson(['runs', ...place])).runs, [{ outcome: 'failed' }, { outcome: 'succeeded' }]);
});
