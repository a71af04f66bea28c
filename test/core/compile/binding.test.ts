import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { builtInPipelines } from '../../../src/assets/index.js';
import { formatCodeDiagnostics } from '../../../src/core/compile/binding/code-diagnostic.js';
import { Graph } from '../../../src/core/define/graph.js';
import { findCodeErrors, validateStep } from '../../../src/core/plan/binding.js';
import { withWorkspace } from '../../../src/core/plan/workspace.js';
import { acceptedValues, asset, byKey, check, monthly, multiAsset, sql, UsageError } from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { tempFolder, writeFile } from '../../support/ingot.js';
import { createLake, projectOf } from '../../support/local-run.js';

const FILE = 'test/core/compile/binding.test.ts';
const LINES = readFileSync(FILE, 'utf8').split('\n');

const orders = asset({
  key: 'shop/silver/orders',
  columns: { id: 'long', product: 'string', amount: 'double' },
  query: () => sql`SELECT 1 AS id, 'tea' AS product, 2.5 AS amount`,
});
const gold = (query, more = {}) =>
  asset({ key: 'shop/gold/total', inputs: { orders }, columns: { total: 'double' }, query, ...more });

const open = (t, target, use, flags = {}) => createLake(t).open(target, use, flags);
const validate = (t, target, flags = {}) => open(t, target, (workspace) => validateStep(workspace, target.step), flags);

/** The code from the caret on, which must also be on that line of this file. */
function marked(t, { file, line, excerpt }) {
  const rows = excerpt.split('\n');
  const caret = rows.findIndex((row) => /^ +\| *\^$/.test(row));
  const code = rows[caret - 1].slice(rows[caret].indexOf('^'));
  t.is(file, FILE);
  t.true(LINES[line - 1].includes(code), `line ${line} has ${code}`);
  return code;
}

test('every mistyped column is shown where it was written, with the nearest name', async (t) => {
  const filter = sql`WHERE prodcut <> ${'x'}`;
  const total = gold(
    ({ orders }) => sql`
      SELECT ${sql.join(
        [1, 2].map((n) => sql`${n}`),
        sql` + `,
      )} + length('é漢字') +
        sum(o.amont) AS total
      FROM ${orders} AS o ${filter}`,
    { checks: [check('positive', ({ table }) => sql`FROM ${table} WHERE totl < 0`)] },
  );
  const { errors } = await validate(t, total);
  t.deepEqual(
    errors.map((error) => [marked(t, error).split(/\W/)[0], /Did you mean "(\w+)"/.exec(error.message)?.[1]]),
    [
      ['prodcut', 'product'],
      ['amont', 'amount'],
      ['totl', 'total'],
    ],
  );
  t.is(errors[2].check, 'positive');
});

const WRONG = {
  'a function': [({ orders }) => sql`SELECT summ(amount) AS total FROM ${orders}`, /Did you mean "sum"/, 'summ('],
  'a bare table': [() => sql`SELECT sum(amount) AS total FROM orders`, /the input \$\{orders\}\?/, 'orders`'],
  'a qualifier': [({ orders }) => sql`SELECT ordrs.amount AS total FROM ${orders}`, /mean "orders"/, 'ordrs.'],
  'a qualified column': [({ orders }) => sql`SELECT orders.amout AS total FROM ${orders}`, /mean "amount"/, 'amout'],
  'a keyword': [({ orders }) => sql`SELECT amount AS total FORM ${orders}`, /syntax error/, 'FORM'],
  'an unfinished query': [({ orders }) => sql`SELECT 1 AS total FROM ${orders} WHERE`, /end of input/, 'E`'],
  'a join': [({ orders }) => sql`SELECT 1 AS total FROM ${orders} a JOIN ${orders} b USING (idd)`, /mean "id"/, 'idd)'],
  'a grouping': [({ orders }) => sql`SELECT id + sum(amount) AS total FROM ${orders}`, /GROUP BY/, 'id + '],
  'a name in sql.id': [({ orders }) => sql`SELECT ${sql.id('amont')} AS total FROM ${orders}`, /"amount"/, '$'],
  'an input': [({ ordrs }) => sql`FROM ${ordrs}`, /The inputs are: orders/, ''],
};
for (const [name, [query, message, code]] of Object.entries(WRONG)) {
  test(`an error in ${name}`, async (t) => {
    const { errors } = await validate(t, gold(query));
    t.is(errors.length, 1);
    t.regex(errors[0].message, message);
    t.true(marked(t, errors[0]).startsWith(code), errors[0].excerpt);
  });
}

test('columns that differ come with a block to paste, in a build too', async (t) => {
  const total = gold(({ orders }) => sql`SELECT sum(amount) AS totl, count(*) AS n, 1.50 AS rate FROM ${orders}`);
  const block = "columns: {\n  totl: 'double',\n  n: 'long',\n  rate: 'decimal(3,2)',\n},";
  const { errors } = await validate(t, total);
  t.regex(errors[0].message, /lack the declared columns total, .* Did you mean "total" for "totl"\?/);
  t.true(errors[0].message.endsWith(block));
  t.is((await t.throwsAsync(testAsset(total))).message, formatCodeDiagnostics(errors));
});

test('a typo does not hide that the columns differ', async (t) => {
  const total = gold(({ orders }) => sql`SELECT amont AS total, id FROM ${orders}`);
  const { errors } = await validate(t, total);
  t.regex(formatCodeDiagnostics(errors), /Did you mean "amount"[\s\S]*undeclared or repeated columns: id/);
});

test('types that cannot fit come with a block too', async (t) => {
  const columns = { at: 'long', none: 'date', size: 'struct<w: long>', text: 'double' };
  const wrong = gold(() => sql`SELECT now() AS at, NULL AS none, {h: 1} AS size, '1' AS text`, { columns });
  const [{ message }] = (await validate(t, wrong)).errors;
  t.regex(message, /at is a TIMESTAMP WITH TIME ZONE, which cannot be cast to long; the struct size lacks/);
  t.regex(message, /at: 'timestamp',\s+none: 'date',\s+size: 'struct<h: ?integer>',\s+text: 'double',/);
});

test('pasted SQL is shown as it is, without its strings', async (t) => {
  const text = (token) => `SELECT '${token}' AS a,\n  nothing AS total`;
  const total = gold((_, { secret }) => sql.raw(text(secret('token'))));
  const { errors } = await validate(t, total, { set: ["token=s3''cret"] });
  t.like(errors, [{ file: FILE, excerpt: "1 | SELECT '..''....' AS a,\n2 |   nothing AS total\n  |   ^" }]);
});

test('a multi-asset has each of its errors once', async (t) => {
  const columns = { id: 'long' } as const;
  const { a } = multiAsset({
    key: 'shop/gold/split',
    inputs: { orders },
    outputs: { a: { columns }, b: { columns }, third: { columns, checks: [acceptedValues('id', [])] } },
    shared: ({ orders }) => ({ good: sql`SELECT id FROM ${orders};`, bad: sql`SELECT di FROM ${orders}` }),
    query: ({ good, bad }) => ({ a: sql`FROM ${bad}`, b: sql`SELECT ids FROM ${good}`, thrid: sql`FROM ${good}` }),
  });
  const { errors } = await validate(t, a);
  t.deepEqual(
    errors.map(({ asset, message }) => `${asset} ${/mean "(\w+)"/.exec(message)?.[1]}`),
    ['shop/gold/split id', 'shop/gold/b id', 'shop/gold/split third', 'shop/gold/third undefined'],
  );
});

test('what needs a file, a setting, a real key or data is not an error', async (t) => {
  const keyed = { partitions: byKey('metric', { from: orders, column: 'product' }) };
  const required = (value) => {
    if (!value) throw new UsageError('Set the rate.');
    return value;
  };
  const { total: pivoted } = multiAsset({
    key: 'shop/gold/pivoted',
    inputs: { orders },
    outputs: { total: { columns: { tea: 'double' } } },
    shared: ({ orders }) => ({ wide: sql`PIVOT ${orders} ON product USING sum(amount)` }),
    query: ({ wide }) => ({ total: sql`SELECT tea FROM ${wide}` }),
  });
  for (const target of [
    gold(() => sql`SELECT total FROM read_csv('no-such-file.csv')`),
    gold((_, { setting }) => sql`SELECT total FROM read_csv(${setting('file') ?? null})`),
    gold((_, { setting }) => sql`SELECT ${required(setting('rate'))} AS total`),
    gold(({ orders }, { partition }) => sql`SELECT ${sql.id(partition.keys.metric)} AS total FROM ${orders}`, keyed),
    gold((_, { partition }) => sql`SELECT ${{ tea: 1 }[partition.keys.metric]} AS total`, keyed),
    pivoted,
  ]) {
    t.like(await validate(t, target), { errors: { length: 0 }, unchecked: { length: 1 } });
  }
});

test('each error is a diagnostic with a code and a location', async (t) => {
  const queries = [() => sql`SELECT 1 AS totl`, () => sql`SELECT nothing AS total`, (inputs) => inputs.no.such];
  const errors = [];
  for (const query of queries) errors.push(...(await validate(t, gold(query))).errors);
  const common = { severity: 'error', asset: 'shop/gold/total', file: FILE };
  t.like(
    errors,
    ['schemaMismatch', 'invalidSql', 'exception'].map((code) => ({ code, ...common })),
  );
});

test('a file that is there is bound, and looked at again after an error', async (t) => {
  const path = join(tempFolder(t), 'rates.csv');
  const total = gold(() => sql`SELECT total FROM read_csv(${path})`);
  await open(t, total, async (workspace) => {
    const find = () => findCodeErrors(workspace, [{ step: total.step, partition: '' }]);
    writeFile(path, 'totals\n1\n');
    t.regex((await find()).get(total.step)[0].message, /Did you mean "totals"/);
    writeFile(path, 'total\n1\n');
    t.is((await find()).size, 0);
  });
});

test('a step is held back only if all of its partitions would fail', async (t) => {
  const total = gold(
    ({ orders }, { partition }) =>
      sql`SELECT ${sql.id(partition.key < '2024-03' ? 'old' : 'amount')} AS total FROM ${orders}`,
    { partitions: monthly('month_id') },
  );
  const work = (...months) => months.map((partition) => ({ step: total.step, partition }));
  await open(t, total, async (workspace) => {
    t.is((await findCodeErrors(workspace, work('2024-01', '2024-02'))).get(total.step).length, 1);
    t.is((await findCodeErrors(workspace, work('2024-01', '2024-02', '2024-03'))).size, 0);
  });
});

test('a query that throws fails its own asset, and not the plan', async (t) => {
  const total = gold((inputs) => sql`FROM ${inputs.nothing.at.all}`);
  const { built, failures } = await createLake(t).backfill(total);
  t.deepEqual(built, ['orders']);
  t.regex(failures[0].message, /Cannot read properties of undefined.*\nat test\/core\/compile\/binding.test.ts:\d+\n/);
});

test('the built-in pipelines have no errors, and nothing that cannot be checked', async (t) => {
  const graph = new Graph(builtInPipelines);
  await withWorkspace({ ...projectOf([orders], { lake: tempFolder(t) }), graph }, async (workspace) => {
    for (const step of graph.steps)
      t.deepEqual(await validateStep(workspace, step), { errors: [], unchecked: [] }, step.key);
  });
});

/** The message of a build's error, and the code that it points to. */
async function failureOf(t, target, inputs = {}) {
  const { message } = await t.throwsAsync(testAsset(target, { inputs }));
  const [, text, file, line, excerpt] = /^([\s\S]*)\nat (\S+):(\d+)\n([\s\S]*)$/.exec(message) ?? t.fail(message);
  return [text, marked(t, { file, line: Number(line), excerpt })];
}

test('an exception in a transform shows its line, and keeps its class', async (t) => {
  const helper = (row) => row.price.net;
  const total = gold(undefined, { transform: async () => helper({}) });
  t.deepEqual(await failureOf(t, total), ["Cannot read properties of undefined (reading 'net')", 'net;']);
  await t.throwsAsync(testAsset(total), { instanceOf: TypeError });
});

test('so does the SQL of a transform, and a value that a query cannot convert', async (t) => {
  const run = gold(undefined, { transform: ({ orders }, { db }) => db.rows(sql`SELECT amont FROM ${orders}`) });
  const [message, code] = await failureOf(t, run);
  t.regex(message, /^Binder Error: .* Did you mean "amount"\?$/);
  t.regex(code, /^amont FROM/);

  const cast = gold(({ orders }) => sql`SELECT 1 + CAST(product AS DOUBLE) AS total FROM ${orders}`);
  const [conversion, where] = await failureOf(t, cast, { orders: [{ product: 'tea' }] });
  t.regex(conversion, /^Conversion Error: Could not convert string 'tea'/);
  t.regex(where, /^CAST\(product/);
});
