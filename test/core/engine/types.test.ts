// Decimals, structs, maps and JSON between JavaScript, Arrow and SQL.
import * as arrow from 'apache-arrow';
import test from 'ava';
import fc from 'fast-check';
import { haveSameDigests } from '../../../src/core/build/same-rows.js';
import { writeWatchingCasts } from '../../../src/core/compile/casts.js';
import { asset } from '../../../src/core/define/define.js';
import { toBatches } from '../../../src/core/engine/batches.js';
import { spellDecimal } from '../../../src/core/engine/decimal.js';
import { Engine } from '../../../src/core/engine/engine.js';
import { typedColumns } from '../../../src/core/engine/parquet.js';
import { sql } from '../../../src/core/engine/sql.js';
import { testAsset } from '../../../src/testing.js';

const engine = await Engine.open({ threads: 2 });
test.after.always(() => engine.close());
const withDb = (title, run) => test(title, (t) => engine.withSession((db) => run(t, db)));

const BIG = '12345678901234567.89';
const decimal = (precision, scale) => [
  `decimal(${precision},${scale})`,
  fc.bigInt(1n - 10n ** BigInt(precision), 10n ** BigInt(precision) - 1n).map((units) => spellDecimal(units, scale)),
];
const KEYS = [
  decimal(4, 4),
  decimal(9, 0),
  decimal(18, 2),
  decimal(38, 10),
  ['long', fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)],
  ['string', fc.string()],
];
const SCALARS = [
  ...KEYS,
  ['json', fc.constantFrom(`{"n": ${BIG}}`, '"a"', 'null', '[]')],
  ['date', fc.constant(new Date('2020-02-29'))],
];

/** A type, and the arbitrary of its values as `db.rows` gives them. */
function typed(depth) {
  if (depth === 0) return fc.constantFrom(...SCALARS);
  const inner = typed(depth - 1).map(([type, values]) => [type, fc.option(values)]);
  return fc.oneof(
    typed(0),
    inner.map(([type, values]) => [`${type}[]`, fc.array(values, { maxLength: 3 })]),
    fc
      .tuple(inner, inner)
      .map(([a, b]) => [
        `struct<a: ${a[0]}, Key: ${b[0]}>`,
        fc.record({ a: a[1], Key: b[1] }, { noNullPrototype: true }),
      ]),
    fc.tuple(fc.constantFrom(...KEYS), inner).map(([key, value]) => [
      `map<${key[0]}, ${value[0]}>`,
      fc.uniqueArray(fc.record({ key: key[1], value: value[1] }, { noNullPrototype: true }), {
        maxLength: 3,
        selector: (entry) => entry.key,
      }),
    ]),
  );
}

withDb('values of any type survive rows → batches → DuckDB → batches → DuckDB → rows', async (t, db) => {
  for (const [type, values] of fc.sample(typed(3), { seed: 1, numRuns: 40 })) {
    const columns = { value: type };
    const rows = fc.sample(fc.option(values), { seed: 2, numRuns: 80 }).map((value) => ({ value }));
    const table = await db.load(columns, db.batches(await db.load(columns, toBatches(columns, rows))));
    t.deepEqual(await db.rows(sql`FROM ${table} ORDER BY rowid`), rows, type);
  }
});

withDb("Arrow's own rows and slices load exactly", async (t, db) => {
  const columns = {
    price: 'decimal(20,3)',
    lines: 'struct<n: decimal(3,1), note: string>[]',
    rates: 'map<string, decimal(3,1)>',
  };
  const query = sql`SELECT ${sql.raw(BIG)} - range AS price, [{NOTE: chr(65279) || range, n: -1.5}] AS lines, MAP {'a': 0.5} AS rates FROM range(3)`;
  const last = {
    price: '12345678901234565.890',
    lines: [{ n: '-1.5', note: '\ufeff2' }],
    rates: [{ key: 'a', value: '0.5' }],
  };
  for await (const batch of db.batches(query)) {
    const sliced = await db.load(columns, [batch.slice(2)]);
    const same = sql`SELECT price, lines[1].note = chr(65279) || 2 AS has_mark, rates FROM ${sliced}`;
    t.deepEqual(await db.rows(same), [{ price: last.price, has_mark: true, rates: last.rates }]);
    const rows = batch.toArray().map(({ price, lines, rates }) => ({ price, lines, rates }));
    t.like((await db.rows(sql`FROM ${await db.load(columns, toBatches(columns, rows))}`))[2], {
      price: last.price,
      rates: last.rates,
    });
  }
  const structs = arrow.tableFromJSON([{ s: { a: 1, c: 2 } }]).batches;
  await t.throwsAsync(db.load({ s: 'struct<a: long, b: long>' }, structs), {
    message: /but a record batch has it as Struct/,
  });
});

withDb('plain values have several forms, and one that would change is refused', async (t, db) => {
  const load = async (type, value) =>
    (await db.rows(sql`FROM ${await db.load({ v: type }, toBatches({ v: type }, [{ v: value }]))}`))[0].v;
  for (const [type, value, expected] of [
    ['decimal(9,2)', 19.99, '19.99'],
    ['decimal(9,2)', 5n, '5.00'],
    ['decimal(9,8)', 1e-7, '0.00000010'],
    [
      'json',
      { id: 2n ** 64n, at: new Date(0), gone: undefined },
      '{"id":18446744073709551616,"at":"1970-01-01T00:00:00.000Z"}',
    ],
    ['map<long, long>', new Map([[1, 2]]), [{ key: 1n, value: 2n }]],
    ['map<string, long>', { a: 2 }, [{ key: 'a', value: 2n }]],
    ['struct<a: long, b: long>', { b: 1 }, { a: null, b: 1n }],
  ]) {
    t.deepEqual(await load(type, value), expected);
  }
  const cycle = [];
  cycle.push(cycle, cycle);
  for (const [type, value] of [
    ['decimal(38,20)', 0.1 + 0.2],
    ['decimal(38,0)', 2 ** 53],
    ['decimal(9,2)', '1.005'],
    ['decimal(4,2)', '100'],
    ['decimal(4,2)', '1e9999'],
    ['decimal(4,2)', ''],
    ['json', 'text'],
    ['json', [Number.NaN]],
    ['json', cycle],
    ['struct<a: long>', { b: 1 }],
    ['struct<a: long>', [1]],
    [
      'map<long, long>',
      new Map([
        [1, 1],
        [1n, 2],
      ]),
    ],
    ['map<long, long>', [{ key: null, value: 1 }]],
  ]) {
    await t.throwsAsync(load(type, value), { name: 'DataError', message: /cannot hold/ }, type);
  }
});

async function changesOf(db, value, type) {
  const rows = sql`SELECT ${sql.raw(value)} AS v`;
  const query = { rows, returned: await db.describe(rows) };
  const { findings } = await writeWatchingCasts(db, query, { v: type }, (guarded) => db.run(guarded));
  return findings.flatMap(({ sample }) => sample);
}

withDb('a cast that changes a value is found, however deep the value lies', async (t, db) => {
  for (const [type, exact, changed] of [
    ['decimal(9,2)', '1.250', '1.255'],
    ['decimal(9,2)', '19.99::DOUBLE', '10 / 3'],
    ['decimal(38,20)', '0.5::DOUBLE', '19.99::DOUBLE'],
    ['decimal(9,2)', "'1.2500'", "'1.2501'"],
    ['decimal(9,2)', "'1.255e1'", "'1e-3'"],
    ['decimal(19,2)', `'19.99'::JSON`, `'${BIG}'::JSON`],
    ['long[][]', '[[1.0], NULL]', '[[1.0], [NULL, 1.5]]'],
    ['struct<a: long, b: decimal(9,2)>', '{b: 1.25, A: 1}', '{b: 1.255, A: 1}'],
    ['struct<a: long, b: date>', "(1.0, '2024-01-22')", "(1.0, '2024-01-22 10:00')"],
    ['map<long, long>', 'MAP {1.0: 2}', 'MAP {1.5: 2}'],
    ['map<string, long>', '{a: 1.0}', '{a: 1.5}'],
    ['struct<a: long[]>', `'{"a": [1]}'::JSON`, `'{"a": [1.5]}'::JSON`],
    ['decimal(9,2)[]', "'[1.25]'", "'[1.255]'"],
    ['long', "'9007199254740993.0'", "'9007199254740993.5'"],
    ['long', "'9007199254740993'::JSON", "'9007199254740993.0'::JSON"],
    ['long', "'1'::ENUM('1', '1.5')", "'1.5'::ENUM('1', '1.5')"],
    ['long', '1.0::VARIANT', '1.5::VARIANT'],
    ['struct<a: long>', '{a: 1}::VARIANT', '{a: 1.5}::VARIANT'],
    ['long[]', '[1]::DOUBLE[1]', '[1.5]::DOUBLE[1]'],
    ['double', '1234.56::DECIMAL(38,2)', BIG],
    ['double', '0.3333333333333333', '0.33333333333333333333'],
    ['double', "'9007199254740992'::BIGNUM", "'9007199254740993'::BIGNUM"],
    ['double', "'123456789012345680000'", "'9007199254740993'"],
    ['double', "'inf'", "'1e400'"],
    ['double', "'0.0e5'", "'1e-400'"],
    ['boolean', "'1'::JSON", "'2'::JSON"],
    ['date', "'2024-01-22'", "'2024-01-22 to 2024-01-29'"],
    ['timestamp', "'2024-01-22 10:00:00.123456000'", "'2024-01-22 10:00:00.123456789'"],
    ['string', "encode('e')", "encode('é')"],
  ]) {
    t.deepEqual(await changesOf(db, exact, type), [], exact);
    t.regex((await changesOf(db, changed, type)).join(), / became /, changed);
  }
});

withDb('JSON that is cast to a nested type keeps every digit', async (t, db) => {
  const json = `'{"raw": {"n": ${BIG}}, "price": ${BIG}, "text": ${BIG}, "id": 7, "share": 0.5}'::JSON`;
  const struct = 'struct<raw: json, price: decimal(19,2), text: string, id: long, share: double>';
  const expected = { raw: `{"n":${BIG}}`, price: BIG, text: BIG, id: 7n, share: 0.5 };
  for (const [value, type, path] of [
    [json, struct, 'v'],
    [`[${json}]`, `${struct}[]`, 'v[1]'],
    [`{A: ${json}, b: 1}`, `struct<a: ${struct}, b: long>`, 'v.a'],
    [`MAP {'k': ${json}}`, `map<string, ${struct}>`, "v['k']"],
    [`('{"k": [' || ${json} || ']}')::JSON`, `map<string, ${struct}[]>`, "v['k'][1]"],
  ]) {
    const rows = sql`SELECT ${sql.raw(value)} AS v`;
    const read = (guarded) =>
      db.rows(sql`SELECT ${sql.raw(path)} AS v FROM (SELECT ${typedColumns({ v: type })} FROM (${guarded}))`);
    const result = await writeWatchingCasts(db, { rows, returned: await db.describe(rows) }, { v: type }, read);
    t.deepEqual(result, { written: [{ v: expected }], findings: [] }, type);
  }
});

withDb('a struct with other fields, and JSON that only DuckDB would read, are errors', async (t, db) => {
  await t.throwsAsync(changesOf(db, '[{s: {a: 1, c: 2}}]', 'struct<s: struct<a: long, b: long>>[]'), {
    message: /the struct v\.s lacks the declared fields b, and has the undeclared fields c/,
  });
  for (const value of ["'[1, ]'", "{a: 'NaN'::DOUBLE}", `'["a", -Infinity]'`])
    await t.throwsAsync(changesOf(db, value, 'json'), { message: /Invalid JSON in v/ });
  t.deepEqual(await changesOf(db, String.raw`['{"nan": "a\", ] inf", "b": null}']`, 'json[]'), []);
});

withDb('rows whose JSON differs only past the digits of a double are not the same', async (t, db) => {
  const rows = (n) => sql`(SELECT [${`{"n":${n}}`}::JSON] AS v)`;
  // The quick hash would tell them apart, unless it collided.
  await db.run(sql`CREATE TEMP MACRO hash(x) AS 0`);
  t.true(await haveSameDigests(db, [rows(BIG), rows(BIG)]));
  t.false(await haveSameDigests(db, [rows(BIG), rows('12345678901234567.88')]));
});

test('testAsset takes and gives every type', async (t) => {
  const columns = {
    price: 'decimal(19,2)',
    lines: 'struct<sku: string, at: timestamp, raw: json>[]',
    rates: 'map<string, decimal(4,2)>',
    bytes: 'binary',
  } as const;
  const given = asset({ key: 'a/b/given', columns, query: () => sql`` });
  const copy = asset({ key: 'a/b/copy', columns, inputs: { given }, query: ({ given }) => sql`FROM ${given}` });
  const row = {
    price: BIG,
    lines: [{ sku: "it's", at: '2024-01-22', raw: { a: [1] } }, null],
    rates: { a: 0.5 },
    bytes: Buffer.from([0, 255]),
  };
  const { rows } = await testAsset(copy, { inputs: { given: [row, { rates: {}, lines: [] }] } });
  t.deepEqual(rows, [
    {
      ...row,
      lines: [{ sku: "it's", at: new Date('2024-01-22'), raw: '{"a":[1]}' }, null],
      rates: [{ key: 'a', value: '0.50' }],
    },
    { price: null, lines: [], rates: [], bytes: null },
  ]);
  t.deepEqual((await testAsset(copy, { inputs: { given: rows } })).rows, rows);
  await t.throwsAsync(testAsset(copy, { inputs: { given: [{ price: 1.005 }] } }), {
    message: 'The column "price" of the input "given" has 1.005, which decimal(19,2) cannot hold.',
  });
});

test('a description needs its column', (t) => {
  const options = { key: 'a/b/c', columns: { id: 'long' }, descriptions: { di: 'Its id.' }, query: () => sql`` };
  t.throws(() => asset(options as never), { message: /c has no column "di" to describe/ });
});
