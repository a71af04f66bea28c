// Decimals, structs, maps and JSON in a lake, as other readers see them.
import { join } from 'node:path';
import test from 'ava';
import { tableSchema } from '../../../src/core/lake/asset-table.js';
import { Scanner } from '../../../src/core/lake/scan.js';
import { publishToDuckDb } from '../../../src/core/publish/duckdb.js';
import { asset, monthly, newestByKey, sql } from '../../../src/index.js';
import { ingot } from '../../support/ingot.js';
import { createLake } from '../../support/local-run.js';
import { python, readDelta } from '../../support/python.js';
import { scanTable } from '../../support/scan-table.js';
import { BIG, COLUMNS, RAW, typedTable } from '../publish/typed.js';

const WIDE = `${BIG}000000000000000001`;
const twoDays = () =>
  new Map([
    ['2020-01-01', [[1]]],
    ['2020-01-02', [[2], [101]]],
  ]);
const rowsOf = (lake, table) =>
  lake.open(table, ({ lake, engine }) =>
    Scanner.use(undefined, async (scanner) => {
      const rows = await scanTable(lake, scanner, table.key, tableSchema(table));
      return engine.withSession((db) => db.rows(sql`SELECT *, typeof(raw) AS kind FROM ${rows} ORDER BY id`));
    }),
  );
const withDeltaRs = (folder, expression) =>
  python(
    `import deltalake, json, os, sys\ntable = deltalake.DeltaTable(sys.argv[1])\nprint(json.dumps(${expression}), flush=True)\nos._exit(0)`,
    folder,
  );
const inViews = (lake, table, query) =>
  lake.open(table, ({ engine }) =>
    engine.withSession(async (db) => {
      await db.run(sql`ATTACH ${join(lake.folder, 'views.duckdb')} AS views (READ_ONLY); USE views`);
      return db.rows(query);
    }),
  );
const publish = (lake, table) =>
  lake.open(table, (workspace) => publishToDuckDb(workspace, join(lake.folder, 'views.duckdb')));

test.serial('delta-rs reads every type, and after its OPTIMIZE and checkpoint so does Ingot', async (t) => {
  const [lake, days] = [createLake(t), twoDays()];
  const table = typedTable(days, { descriptions: { price: 'In euros.' } });
  const folder = join(lake.path, table.key);
  t.like(await lake.backfill(table), { failures: [], warnings: [] });
  const theirs = readDelta(folder);
  t.like(
    theirs.find(({ id }) => id === 1),
    {
      small: '-0.50',
      price: BIG,
      wide: WIDE,
      raw: RAW,
      grid: [[1, null], null, []],
      rates: [['a', BIG]],
      lines: [{ sku: 'x', sent: '2020-01-02 03:04:05.000006+00:00', note: RAW }, null],
      place: { city: 'Oslo', zone: { rate: '0.08875' } },
    },
  );
  t.is(theirs.find(({ id }) => id === 101).place, null);
  t.deepEqual(
    withDeltaRs(folder, '[table.protocol().min_reader_version, table.protocol().min_writer_version]'),
    [1, 2],
  );
  const filtered = `table.to_pyarrow_table(filters=[("price", "=", __import__("decimal").Decimal("${BIG}"))]).num_rows`;
  t.is(withDeltaRs(folder, filtered), 2);
  const ours = await rowsOf(lake, table);
  t.like(ours[0], { wide: WIDE, raw: RAW, kind: 'JSON' });
  await publish(lake, table);
  const viewed = () => inViews(lake, table, sql`SELECT *, typeof(raw) AS kind FROM typed ORDER BY id`);
  t.deepEqual(await viewed(), ours);
  t.deepEqual(await inViews(lake, table, sql`SELECT comment FROM duckdb_columns() WHERE column_name = 'price'`), [
    { comment: 'In euros.' },
  ]);

  t.is(withDeltaRs(folder, 'table.optimize.compact()["numFilesAdded"]'), 1);
  withDeltaRs(
    folder,
    'table.alter.set_table_properties({"delta.checkpoint.writeStatsAsStruct": "true", "delta.checkpoint.writeStatsAsJson": "false"})',
  );
  withDeltaRs(folder, 'table.create_checkpoint()');
  t.deepEqual(await rowsOf(lake, table), ours);
  t.deepEqual(await viewed(), ours);
  t.deepEqual((await lake.backfill(table)).built, []);

  // Enough commits for a checkpoint of Ingot's own.
  for (let month = 1; month <= 20; month++) days.set(new Date(Date.UTC(2020, month)).toISOString().slice(0, 10), [[3]]);
  t.like(await lake.backfill(table), { failures: [] });
  t.deepEqual(
    readDelta(folder).filter(({ id }) => id !== 3),
    theirs,
  );
  t.deepEqual(
    (await rowsOf(lake, table)).filter(({ id }) => id !== 3n),
    ours,
  );
  t.is(withDeltaRs(folder, 'table.schema().fields[3].metadata["comment"]'), 'In euros.');
});

test.serial(
  'another spelling changes nothing, the same rows stay, and a replaced table fails its old view',
  async (t) => {
    const [lake, days] = [createLake(t), twoDays()];
    const over = (table) => [
      newestByKey({ key: 'p/l/newest', from: table, by: 'small', time: 'seen' }),
      newestByKey({ key: 'p/l/filled', from: table, by: 'month_id', time: 'seen', skipNulls: true }),
      asset({
        key: 'p/l/seen',
        inputs: { table },
        columns: { total: 'string' },
        transform: async ({ table }, { db }) =>
          sql`SELECT ${(await db.rows(sql`SELECT sum(price) AS n FROM ${table}`))[0].n} AS total`,
        version: 1,
      }),
      asset({
        key: 'p/l/plain',
        columns: { half: 'double' },
        transform: async (_, { db }) => sql`SELECT ${(await db.rows(sql`SELECT 0.5::DOUBLE AS n`))[0].n + 1} AS half`,
        version: 1,
      }),
    ];
    const table = typedTable(days, { descriptions: { price: 'In euros.' } });
    const [newest, filled, seen, plain] = over(table);
    t.like(await lake.backfill([newest, filled, seen, plain]), { failures: [], warnings: [] });
    const { month_id, ...second } = (await rowsOf(lake, table))[1];
    t.deepEqual((await rowsOf(lake, newest))[0], second);
    t.like((await rowsOf(lake, filled))[0], { ...second, id: 101n, seen: new Date('2020-04-11') });
    t.is(newest.descriptions.price, 'In euros.');
    t.deepEqual([await lake.rows(seen), await lake.rows(plain)], [['24691357802469135.78'], ['1.5']]);

    const respelled = typedTable(days, { columns: { ...COLUMNS, rates: 'MAP(string,DECIMAL(19, 2))' } });
    t.deepEqual((await lake.backfill(over(respelled))).built, []);
    t.deepEqual((await lake.backfill(over(typedTable(days, { version: 2 })))).built, ['typed 2020-01']);

    await publish(lake, table);
    const retyped = typedTable(days, { columns: { ...COLUMNS, raw: 'string' } });
    t.like(await lake.backfill(retyped), { failures: [] });
    await t.throwsAsync(inViews(lake, table, sql`FROM typed`), { message: /was replaced, so publish it again/ });
    await publish(lake, retyped);
    t.deepEqual(await inViews(lake, table, sql`SELECT DISTINCT typeof(raw) AS kind FROM typed`), [{ kind: 'VARCHAR' }]);
  },
);

test('a cast is watched in each partition, and a column that came later is NULL in older files', async (t) => {
  const [lake, days] = [createLake(t), twoDays()];
  const fees = asset({
    key: 'p/l/fees',
    partitions: monthly('month_id'),
    columns: { fee: 'decimal(9,2)' },
    query: (_, { partition }) => sql`SELECT ${partition.key === '2020-01' ? 0.5 : 0.125} AS fee`,
  });
  const { failures } = await lake.backfill(fees, { from: '2020-01', to: '2020-02' });
  t.like(failures, [{ partition: '2020-02' }]);
  t.regex(failures[0].message, /lossyCasts/);

  await lake.backfill(typedTable(days, { columns: { id: 'long' }, appendOnly: true }));
  const table = typedTable(days.set('2020-01-03', [[3]]), { appendOnly: true });
  t.like(await lake.backfill(table), { failures: [] });
  t.like(await rowsOf(lake, table), [{ raw: null, lines: null }, { rates: null }, { raw: RAW, price: BIG }]);
  t.is(readDelta(join(lake.path, table.key)).filter(({ place }) => place).length, 1);
});

test('query keeps every digit in each format of text', async (t) => {
  const text = `SELECT ${WIDE} AS d, '${RAW}'::JSON AS j, {m: MAP {1: ['${RAW}'::JSON, NULL]}, d: ${BIG}, none: []::JSON[]} AS s`;
  const query = async (format, statement = text) =>
    (await ingot(['query', statement, '--lake', createLake(t).folder, '--format', format])).stdout;
  t.is(await query('json'), `[\n\t{"d":${WIDE},"j":${RAW},"s":{"m":{"1":[${RAW},null]},"d":${BIG},"none":[]}}\n]\n`);
  t.deepEqual(JSON.parse(await query('json', `${text} WHERE false`)), []);
  for (const format of ['csv', 'table']) t.is((await query(format)).split(BIG).length, 5);
});
