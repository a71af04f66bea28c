import test from 'ava';
import { findVolatile, normalDigest, VOLATILE_FUNCTIONS } from '../../../src/core/engine/analysis/parse.js';
import { ask } from '../../../src/core/engine/analysis/thread.js';
import { validateStep } from '../../../src/core/plan/binding.js';
import { asset, byKey, byTime, monthly, multiAsset, newestByKey, previous, sql, unique } from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { createLake } from '../../support/local-run.js';

const orders = asset({
  key: 'p/silver/orders',
  query: () => sql`
    SELECT range AS id, 's' || range % 2 AS shop, (range + 0.5)::DECIMAL(9,2) AS amount,
      TIMESTAMP '2024-01-30' + to_days(range::INT) AS placed_at FROM range(4)`,
});
const gold = (text, more = {}) =>
  asset({
    key: 'p/gold/g',
    inputs: { orders },
    query: ({ orders }) => sql.raw(text.replaceAll('@', orders.text)),
    ...more,
  });
const errorsOf = (t, target) =>
  createLake(t).open(target, async (workspace) =>
    (await validateStep(workspace, target.step)).errors.map(({ message }) => message).join('\n'),
  );

test('each inferred type is the nearest exact one', async (t) => {
  const all = gold(`
    SELECT sum(orders.id) AS total, 1::TINYINT AS tiny, 0.5::FLOAT AS half, 'a'::ENUM('a', 'it''s (b)') AS choice,
      [1, 2]::SMALLINT[2] AS pair, {a: 1::UBIGINT, b: MAP {'k': 1.5}} AS nested, '{}'::JSON AS doc FROM @`);
  t.deepEqual(orders.columns, { id: 'long', shop: 'string', amount: 'decimal(9,2)', placed_at: 'timestamp' });
  t.deepEqual(all.columns, {
    total: 'decimal(38,0)',
    tiny: 'integer',
    half: 'double',
    choice: 'string',
    pair: 'integer[]',
    nested: 'struct<a: decimal(20,0), b: map<string, decimal(2,1)>>',
    doc: 'json',
  });
  const { rows } = await testAsset(all, { inputs: { orders: [{ id: 2 }, { id: 3 }] } });
  t.like(rows[0], { total: '5', choice: 'a', pair: [1, 2] });
});

test('a column that no table can have is an error that names the remedy', async (t) => {
  t.regex(
    await errorsOf(t, gold('SELECT placed_at - placed_at AS wait FROM @')),
    /"wait" has the type INTERVAL.*epoch\(wait\)/,
  );
  t.regex(await errorsOf(t, gold('SELECT count(*) FROM @')), /"count_star\(\)" needs a name/);
  t.regex(await errorsOf(t, gold('SELECT shop, id AS "2024" FROM @')), /not a number, such as _2024/);
  t.regex(await errorsOf(t, gold('SELECT id, id FROM @')), /Two columns are named "id"/);
  await t.throwsAsync(testAsset(gold("SELECT TIME '10:00' AS at_time")), { message: /at_time::VARCHAR/ });
  await t.throwsAsync(testAsset(gold('SELECT id FROM @', { checks: [unique('idd')] })), { message: /no column "idd"/ });
  t.throws(() => asset({ key: 'p/a/b', transform: () => [] }), { message: /columns is missing/ });
  t.throws(() => gold('FROM @', { partitions: monthly('m'), inputs: { before: previous() } }), {
    message: /must declare/,
  });
});

test('byTime, sortBy, newestByKey and multiAsset work with inferred columns', async (t) => {
  const { months } = multiAsset({
    key: 'p/gold/both',
    partitions: monthly('month_id'),
    inputs: { orders: byTime(orders, 'placed_at') },
    outputs: { months: { sortBy: ['n'], checks: [unique('n')] } },
    shared: ({ orders }) => ({ kept: sql`FROM ${orders} WHERE id > 0` }),
    query: ({ kept }) => ({ months: sql`SELECT count(*) AS n FROM ${kept}` }),
  });
  const last = newestByKey({ key: 'p/gold/last', from: orders, by: 'shop', time: 'placed_at' });
  const lake = createLake(t);
  t.deepEqual((await lake.backfill([months, last])).failures, []);
  t.deepEqual(await lake.rows(months), ['1 202401', '2 202402']);
  t.deepEqual(await lake.rows(last, sql`shop, id`), ['s0 2', 's1 3']);
});

test('a broken query fails its own asset, blocks its readers, and leaves their tables alone', async (t) => {
  const project = (text) => {
    const middle = gold(text);
    return [middle, asset({ key: 'p/gold/top', inputs: { middle }, query: ({ middle }) => sql`FROM ${middle}` })];
  };
  const lake = createLake(t);
  await lake.backfill(project('SELECT id FROM @'));
  const { failures, built } = await lake.backfill(project('SELECT idd FROM @'));
  t.regex(failures[0].message, /Did you mean "id"/);
  t.deepEqual(built, []);
  t.like(await lake.backfill(project('SELECT id FROM @')), { built: [], failures: [] });
  t.deepEqual((await lake.backfill(project('SELECT id, shop FROM @'))).built, ['g', 'top']);
});

test('comments, layout and the case of keywords rebuild nothing, and any other edit does', async (t) => {
  const lake = createLake(t);
  const built = async (text) => (await lake.backfill(gold(text))).built;
  const rest = "'a b' AS s, 9007199254740993 AS n FROM @";
  await built(`SELECT CAST(placed_at AS DATE) AS d, ABS(id) IS NULL AS b, EXTRACT(YEAR FROM d) AS y, ${rest}`);
  const lower = `-- it's new\nselect cast( placed_at as date ) as d,\n abs(id) is null as b, extract(year from d) as y, /* x */ ${rest};`;
  t.deepEqual(await built(lower), []);
  t.deepEqual(await built(lower.replace('a b', 'a  b')), ['g']);
  t.deepEqual(await built(lower.replace('a b', 'a  b').replace('993', '992')), ['g']);
});

test('a ROLLUP that is added to a query adds its total', async (t) => {
  const lake = createLake(t);
  const totals = (groups) => gold(`SELECT shop, count(*) AS n FROM @ GROUP BY ${groups}`);
  await lake.backfill(totals('shop'));
  await lake.backfill(totals('ROLLUP (shop)'));
  t.deepEqual(await lake.rows(totals('ROLLUP (shop)')), ['s0 2', 's1 2', 'null 4']);
});

test('queries that differ in little have different normal forms', (t) => {
  const texts = [
    ...['a, b', 'ROLLUP ((a, b))', 'GROUPING SETS ((a, b), (), ())'].map((groups) => `FROM t GROUP BY ${groups}`),
    ...['1_001, 5000', '5000, 1_001', '1.1', '1.10', '[]', '[NULL]', '[[]]', 'a[1:]', 'a[:1]', '1 AS a', '1 AS A'].map(
      (values) => `SELECT ${values}`,
    ),
  ];
  t.is(new Set(texts.map(normalDigest).filter(Boolean)).size, texts.length);
});

test('the columns that a query reads include those that only filter, join or are part of a row', (t) => {
  const read = (text) => {
    const found = gold(text).step.compiled.columnsRead('')?.orders;
    return found && `${found.names.toSorted().join(' ')}${found.isPositional ? ' in order' : ''}`;
  };
  t.is(read('SELECT count(*) AS n FROM @'), '');
  t.is(read("SELECT orders.id FROM @ WHERE shop = 's1' AND false"), 'id shop');
  t.is(read('SELECT CASE WHEN true THEN id ELSE amount END AS x FROM @'), 'amount id');
  t.is(read('WITH o AS (SELECT * FROM @) SELECT id FROM o'), 'id in order');
  t.is(read('SELECT a FROM @ AS o(a)'), 'id in order');
  t.is(read("SELECT COLUMNS('sh.*') FROM @"), 'shop in order');
  t.is(read("SELECT COLUMNS('am.*') FROM @"), 'amount in order');
  for (const whole of [
    'to_json(o) AS j FROM @ o',
    'count(*) AS n FROM (SELECT DISTINCT * FROM @)',
    'id FROM (FROM @ UNION FROM @)',
    'id FROM (FROM @ EXCEPT ALL FROM @)',
  ])
    t.is(read(`SELECT ${whole}`), 'amount id placed_at shop in order', whole);
  t.regex(read('SELECT id FROM @ a NATURAL JOIN @ b'), /^amount id placed_at shop/);
  t.is(read('SELECT id FROM @ QUALIFY row_number() OVER (PARTITION BY shop ORDER BY amount) = 1'), 'amount id shop');
  t.is(read('SELECT list_transform([1], x -> x + id) AS l FROM @'), 'id');
  for (const all of ['#2 AS x FROM @', 'typeof(amount) AS x FROM @', 'column_name FROM (DESCRIBE FROM @)'])
    t.is(read(`SELECT ${all}`), undefined, all);
});

test('a query that reads the clock is built in each run, or must say what it means', async (t) => {
  const lake = createLake(t);
  for (const value of [
    'now()',
    'CURRENT_DATE',
    'random()',
    "(SELECT count(*) FROM range(DATE '2020-01-01', today(), INTERVAL 1 YEAR))",
  ]) {
    await lake.backfill(gold(`SELECT (${value})::VARCHAR AS v`));
    t.deepEqual((await lake.backfill(gold(`SELECT (${value})::VARCHAR AS v`))).built, ['g'], value);
  }
  for (const steady of [gold('SELECT now() AS v', { refresh: 'never' }), gold("SELECT 'now()' AS now -- random()")]) {
    await lake.backfill(steady);
    t.deepEqual((await lake.backfill(steady)).built, []);
  }
  const partitions = byKey('k', ['a']);
  t.regex(await errorsOf(t, gold('SELECT now() AS v', { partitions })), /uses now\(\).*refresh: 'never'/);
  t.is(await errorsOf(t, gold('SELECT now() AS v', { partitions, refresh: 'never' })), '');
});

test('the clock is found in a method, in query() and in a PIVOT that lists no values', (t) => {
  t.is(findVolatile('SELECT born.age() FROM t'), 'age()');
  t.is(findVolatile('SELECT current_date.year()'), 'current_date');
  t.is(findVolatile("FROM query('SELECT now()')"), 'now()');
  t.is(findVolatile('PIVOT (FROM t WHERE day < today()) ON a'), 'today');
  t.is(findVolatile('PIVOT (FROM t WHERE day < CURRENT_DATE) ON a'), 'current_date');
  t.is(findVolatile("PIVOT (SELECT uuid, age(a, b), 'now()' FROM t) ON a"), undefined);
});

test('every function that DuckDB calls volatile is known', (t) => {
  const names = ask("SELECT DISTINCT function_name FROM duckdb_functions() WHERE stability <> 'CONSISTENT'").flat();
  const ofTheSession =
    /^(current_(conn|data|query|schema|trans)|txid_|in_search_path|(next|curr)val|error|stats|setseed|sleep_ms|write_log)/;
  t.deepEqual(
    names.filter((name) => !ofTheSession.test(name) && !VOLATILE_FUNCTIONS.includes(name)),
    [],
  );
});

const shops = asset({ key: 'p/silver/shops', query: () => sql`SELECT 1::BIGINT AS id, 's0' AS shop` });
const chunked = (text, column = 'id', more = {}) =>
  gold('', {
    inputs: { orders, shops },
    chunkBy: { orders: column },
    query: ({ orders, shops }) => sql.raw(text.replaceAll('@', orders.text).replaceAll('~', shops.text)),
    ...more,
  });

test('chunkBy is refused where rows of different chunks may affect each other', async (t) => {
  const refused = [
    ['SELECT id FROM @ ORDER BY id DESC LIMIT 3', /LIMIT/],
    ['SELECT shop, count(*) AS n FROM @ GROUP BY shop', /grouping/],
    ['SELECT id % 2 AS odd, count(*) AS n FROM @ GROUP BY 1', /grouping/],
    ['SELECT id, count(*) AS n FROM @ GROUP BY ROLLUP (id)', /grouping/],
    ['SELECT row_number() OVER (ORDER BY id) AS r FROM @ QUALIFY r = 1', /window/],
    ['SELECT TRY_CAST(id AS INT) AS k, count(*) AS n FROM @ GROUP BY 1', /grouping/],
    ['SELECT DISTINCT shop FROM @', /DISTINCT/],
    ['SELECT a.id FROM @ a JOIN @ b USING (shop)', /joins/],
    ['SELECT a.id FROM @ a, @ b WHERE a.id = b.id + 1', /joins/],
    ['SELECT id FROM @ WHERE amount > (SELECT avg(amount) FROM @)', /grouping/],
    ['SELECT id FROM @ WHERE id NOT IN (SELECT id FROM @ WHERE amount > 1)', /NOT IN/],
    ['SELECT id FROM ~ LEFT JOIN @ USING (id)', /outer join/],
    ['SELECT id FROM ~ WHERE id IN (SELECT id FROM @)', /subquery/],
    ['SELECT b.id, count(*) AS n FROM @ a LEFT JOIN @ b ON a.id = b.id AND b.amount > 1 GROUP BY 1', /grouping/],
    ['SELECT id FROM @ UNION ALL SELECT 1', /UNION/],
    ['SELECT shop FROM @ UNION SELECT shop FROM @', /DISTINCT/],
    ['SELECT id FROM ~', /reads no split input/],
    ["SELECT date_trunc('month', placed_at) AS m, count(*) AS n FROM @ GROUP BY 1", /grouping/, 'placed_at'],
  ];
  await createLake(t).open(orders, async (workspace) => {
    for (const [text, reason, column] of refused)
      t.regex((await validateStep(workspace, chunked(text, column).step)).errors[0]?.message ?? '', reason, text);
  });
  const { built, failures } = await createLake(t).backfill(chunked(refused[0][0]));
  t.false(built.includes('g'));
  t.regex(failures[0].message, /allow: \{ unprovenChunks: true \}/);
  t.is(await errorsOf(t, chunked(refused[0][0], 'id', { allow: { unprovenChunks: true } })), '');
});

test('chunkBy is refused where the query cannot be planned without its data', async (t) => {
  const { counts } = multiAsset({
    key: 'p/gold/pivoted',
    inputs: { orders },
    chunkBy: { orders: 'id' },
    outputs: { counts: { columns: { n: 'long' } } },
    shared: ({ orders }) => ({ wide: sql`PIVOT (SELECT shop FROM ${orders}) ON shop USING count(*)` }),
    query: ({ wide }) => ({ counts: sql`SELECT count(*) AS n FROM ${wide}` }),
  });
  const { failures } = await createLake(t).backfill(counts);
  t.regex(failures[0].message, /cannot plan it without its data.*unprovenChunks/);
});

test('chunkBy is accepted where the plan keeps the chunks apart', async (t) => {
  const accepted = [
    ['SELECT id, unnest([1, 2]) AS n FROM @ WHERE amount > 1 ORDER BY shop'],
    ['SELECT id, s.shop, count(*) AS n FROM ~ s JOIN @ USING (id) GROUP BY ALL'],
    ['SELECT o.id FROM @ o LEFT JOIN ~ USING (shop) WHERE shop NOT IN (SELECT shop FROM ~ LIMIT 1)'],
    ['SELECT a.id FROM @ a, @ b WHERE a.id = b.id AND a.amount < b.amount'],
    ['WITH o AS (FROM @) SELECT id, count(*) AS n FROM o a FULL JOIN o b USING (id) GROUP BY id'],
    ['SELECT DISTINCT ON (id) id, sum(amount) OVER (PARTITION BY shop, id) AS s FROM @'],
    ['SELECT id FROM @ WHERE id IN (SELECT id FROM @ GROUP BY id HAVING count(*) > 1)'],
    ['SELECT id FROM @ a WHERE NOT EXISTS (FROM @ b WHERE b.id = a.id AND b.amount > a.amount)'],
    ['SELECT id, (SELECT max(s.id) FROM ~ s WHERE s.shop = o.shop) AS m, u FROM @ o, unnest([id, 1]) t(u)'],
    ['SELECT id, count(*) AS n FROM (FROM @ UNION ALL BY NAME SELECT id FROM @) GROUP BY id'],
    ["PIVOT (SELECT id, shop FROM @) ON shop IN ('s0', 's1') USING count(*)"],
    ['SELECT placed_at::DATE AS d, count(*) AS n FROM @ GROUP BY 1', 'placed_at'],
    ["SELECT date_trunc('day', placed_at) AS d, count(*) AS n FROM @ GROUP BY 1", 'placed_at'],
  ];
  await createLake(t).open(orders, async (workspace) => {
    for (const [text, column] of accepted)
      t.deepEqual(await validateStep(workspace, chunked(text, column).step), { errors: [], unchecked: [] }, text);
  });
});
