import { join } from 'node:path';
import test from 'ava';
import { ingotJson, tempFolder, writeFile } from '../../support/ingot.js';
import { python } from '../../support/python.js';
import { packed, event as plainEvent } from './support.js';

const push = (id, created_at, login) =>
  plainEvent(id, 'Push', { ref: 'refs/heads/main', size: id }, { created_at, actor: { id: 1, login } });

/** Two months that share a week, a duplicate, a late event and a rename. */
function twoMonths(t) {
  const source = tempFolder(t);
  const twice = push(2, '2015-01-31T23:59:59Z', 'ada');
  writeFile(join(source, '2015-01-10-5.json.gz'), packed([push(1, '2015-01-10T05:00:00Z', 'ada')]));
  writeFile(join(source, '2015-01-31-23.json.gz'), packed([twice]));
  const february = [twice, push(3, '2015-01-31T23:59:59Z', 'ada'), push(4, '2015-02-01T00:00:01Z', 'ada-renamed')];
  writeFile(join(source, '2015-02-01-0.json.gz'), packed(february));
  return source;
}

const run = (command, source, lake, ...flags) =>
  ingotJson([command, 'gharchive', '--source', source, '--lake', lake, ...flags]);

const readTables = (lake) =>
  python(
    `import deltalake, json, os, pathlib, sys
def rows(folder): return sorted(deltalake.DeltaTable(str(folder)).to_pyarrow_table(engine="datafusion").to_pylist(), key=str)
folders = [log.parent for log in pathlib.Path(sys.argv[1]).glob("gharchive/*/*/_delta_log")]
print(json.dumps({f"{f.parent.name}/{f.name}": rows(f) for f in folders}, default=str), flush=True)
os._exit(0)`,
    lake,
  );

test.serial('months give the same tables at once and in either order; a late hour reads only its day', async (t) => {
  const source = twoMonths(t);
  async function loadInTurn(...months) {
    const lake = tempFolder(t);
    for (const [from, to = from] of months) await run('backfill', source, lake, '--from', from, '--to', to);
    return lake;
  }
  const [lake, ...others] = await Promise.all([
    loadInTurn(['2015-01', '2015-02']),
    loadInTurn(['2015-01'], ['2015-02']),
    loadInTurn(['2015-02'], ['2015-01']),
  ]);
  const tables = readTables(lake);
  t.like(tables['gold/user_dim'], [{ username: 'ada-renamed' }]);
  t.like(
    tables['gold/weekly_repo_activity'].find(({ week_id }) => week_id === 201505),
    { event_count: 3, commit_count: 9 },
  );
  for (const other of others) t.deepEqual(readTables(other), tables);

  writeFile(join(source, '2015-01-10-6.json.gz'), packed([push(5, '2015-01-10T06:00:00Z', 'ada')]));
  const { steps } = await run('plan', source, lake);
  t.like(steps[0], { step: 'gharchive/bronze/hours', partition: '2015-01', chunks: ['2015-01-10'] });
  t.deepEqual(
    steps.filter(({ partition }) => partition === '2015-02').map(({ step }) => step),
    ['gharchive/gold/repo_health_monthly_fact'],
  );
  t.like(await run('backfill', source, lake), { chunksBuilt: 1 });
  t.is(readTables(lake)['silver/events'].length, 5);
});
