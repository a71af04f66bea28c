// Undo and erase, from the command line.
import { join } from 'node:path';
import test from 'ava';
import { SHOP, writeOrders } from '../support/faults.js';
import { ingot, ingotJson, tempFolder } from '../support/ingot.js';

test('a bad deploy is undone, and rows are erased', async (t) => {
  const good = {
    INGOT_CONFIG: SHOP,
    INGOT_LAKE: join(tempFolder(t), 'lake'),
    INGOT_SOURCE: writeOrders(tempFolder(t), { '2020-01-06': 2 }),
  };
  const bad = { ...good, SHOP_REVENUE: '2 * sum(amount)' };
  const total = async () => (await ingotJson(['query', 'FROM total'], { env: good }))[0].revenue;
  for (const env of [good, bad]) await ingotJson(['backfill', 'shop'], { env });
  const [{ id }] = (await ingotJson(['runs'], { env: good })).runs;
  t.like(await ingot(['undo', 'nothing'], { env: bad }), { status: 2 });
  const undone = await ingot(['undo', id.slice(-8)], { env: bad });
  t.regex(
    undone.stdout,
    /^shop\/gold\/revenue: 1 partition put back\n.*\nUndid the run in 2 tables\. "ingot undo undo-\w{8}"/,
  );
  t.is(await total(), 3);

  const erased = await ingot(['erase', 'shop/silver/orders', '--where', 'amount = 2', '--yes'], { env: good });
  t.is(erased.status, 0, erased.stderr);
  t.regex(
    erased.stdout,
    /^Erased 1 row from shop\/silver\/orders\. Ingot cannot reach:\n {2}the sources of: shop\n.*upstream/,
  );
  t.is(await total(), 1);
  t.regex((await ingot(['undo', id], { env: good })).stderr, /cannot be undone, .* rows were erased since/);
});
