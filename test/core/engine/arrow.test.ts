import * as arrow from 'apache-arrow';
import test from 'ava';
import fc from 'fast-check';
import { asset } from '../../../src/core/define/define.js';
import { toBatches } from '../../../src/core/engine/batches.js';
import { Engine } from '../../../src/core/engine/engine.js';
import { sql } from '../../../src/core/engine/sql.js';
import { testAsset } from '../../../src/testing.js';

const engine = await Engine.open({ threads: 2 });
test.after.always(() => engine.close());

const withDb = (title, run) => test(title, (t) => engine.withSession((db) => run(t, db)));

async function collect(batches) {
  const all = [];
  for await (const batch of batches) all.push(batch);
  return all;
}

/** The values of one loaded column, as DuckDB spells them. */
async function loadAsText(db, type, vector) {
  const table = await db.load({ value: type }, new arrow.Table({ value: vector }).batches);
  return (await db.rows(sql`SELECT value::VARCHAR AS text FROM ${table} ORDER BY rowid`)).map(({ text }) => text);
}

const times = (type, ...values) => arrow.makeVector(arrow.makeData({ type, data: BigInt64Array.from(values) }));
const listOf = (type) => new arrow.List(new arrow.Field('item', type, true));

const SCALARS = {
  string: fc.oneof(fc.string({ unit: 'binary', maxLength: 30 }), fc.constantFrom('\ufeffmark', 'a\0b', '')),
  long: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
  integer: fc.integer(),
  double: fc.double(),
  boolean: fc.boolean(),
  date: fc.integer({ min: -700_000, max: 2_900_000 }).map((days) => new Date(days * 86_400_000)),
  timestamp: fc.bigInt({ min: -(2n ** 55n), max: 2n ** 57n }),
  binary: fc.uint8Array({ maxLength: 30 }),
};

function literal(type, value) {
  if (value === null) return sql`NULL`;
  if (Array.isArray(value)) return sql`${value.map((item) => literal(type.slice(0, -2), item))}`;
  if (type === 'binary') return sql`unhex(${Buffer.from(value).toString('hex')})`;
  if (type === 'timestamp') return sql`make_timestamptz(${value}::BIGINT)`;
  return type === 'double' ? sql`${String(value)}::DOUBLE` : sql`${value}`;
}

withDb('values of every declared type survive rows → batches → DuckDB → batches → DuckDB', async (t, db) => {
  const arbitraries = Object.entries(SCALARS).flatMap(([type, values]) => [
    [type, fc.option(values)],
    [`${type}[]`, fc.option(fc.array(fc.option(values), { maxLength: 3 }))],
  ]);
  const columns = Object.fromEntries(arbitraries.map(([type]) => [type, type]));
  const property = fc.asyncProperty(fc.array(fc.record(Object.fromEntries(arbitraries))), async (rows) => {
    const table = await db.load(columns, db.batches(await db.load(columns, toBatches(columns, rows))));
    t.deepEqual(await db.rows(sql`SELECT count(*)::INT AS n FROM ${table}`), [{ n: rows.length }]);
    for (const [index, row] of rows.entries()) {
      const same = Object.keys(columns).map(
        (type) => sql`${sql.id(type)} IS NOT DISTINCT FROM ${literal(type, row[type])} AS ${sql.id(type)}`,
      );
      const [found] = await db.rows(sql`SELECT ${sql.join(same)} FROM ${table} WHERE rowid = ${index}`);
      t.deepEqual(
        Object.keys(found).filter((type) => !found[type]),
        [],
      );
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

withDb('batches come in the order of the query, and hold what Arrow reads back', async (t, db) => {
  const batches = await collect(
    db.batches(sql`SELECT range AS rowid, [range::VARCHAR, NULL] AS list FROM range(300000) ORDER BY 1 DESC -- end`),
  );
  t.true(batches.every(({ numRows }) => numRows <= 16_384));
  const table = new arrow.Table(batches);
  t.is(table.numRows, 300_000);
  t.true(
    table
      .getChild('rowid')
      .toArray()
      .every((value, index) => value === BigInt(299_999 - index)),
  );
  t.deepEqual([...table.getChild('list').get(299_998)], ['1', null]);
});

withDb('batches takes a query or any kind of input, and no rows still give a schema', async (t, db) => {
  await db.run(sql`CREATE TEMP TABLE three AS FROM range(3)`);
  const forms = [sql.id('three'), sql`range(3)`, sql`(FROM three)`, sql`(FROM range(2)) UNION ALL (SELECT 2)`];
  for (const form of forms) t.is(new arrow.Table(await collect(db.batches(form))).numRows, 3, form.text);
  const [empty] = await collect(db.batches(sql`FROM three WHERE false`));
  t.deepEqual([empty.numRows, String(empty.schema.fields)], [0, 'range: Int64']);
  await t.throwsAsync(collect(db.batches(sql`SELECT FROM WHERE`)), { message: /syntax error/ });
});

withDb('a transform can read two streams and run queries while its output is loaded', async (t, db) => {
  await db.run(sql`CREATE TEMP TABLE numbers AS SELECT range AS n FROM range(50000)`);
  async function* doubled() {
    const second = db.batches(sql`FROM numbers ORDER BY n`)[Symbol.asyncIterator]();
    for await (const batch of db.batches(sql`FROM numbers ORDER BY n`)) {
      const other = (await second.next()).value.getChild('n');
      const [{ one }] = await db.rows(sql`SELECT 1::BIGINT AS one`);
      const n = batch.getChild('n').toArray();
      yield* arrow.tableFromArrays({ n: n.map((value, index) => value + other.get(index) * one) }).batches;
    }
  }
  const table = await db.load({ n: 'long' }, doubled());
  t.deepEqual(await db.rows(sql`SELECT count(*) AS rows, sum(n) AS total FROM ${table}`), [
    { rows: 50_000n, total: 49_999n * 50_000n },
  ]);
});

withDb('wide rows make short batches', async (t, db) => {
  const rows = Array.from({ length: 300 }, () => ({ text: 'x'.repeat(100_000) }));
  const made = await collect(toBatches({ text: 'string' }, rows));
  const read = await collect(db.batches(await db.load({ text: 'string' }, made)));
  for (const batches of [made, read]) {
    t.is(new arrow.Table(batches).numRows, 300);
    t.true(batches.every(({ data }) => data.byteLength < 8_000_000));
  }
});

withDb('ordinary Arrow types load as the declared type', async (t, db) => {
  const { vectorFromArray: vector } = arrow;
  const [decimals] = await collect(db.batches(sql`SELECT -12.345 AS fraction, -(2::HUGEINT << 60) - 1 AS whole`));
  const pair = new arrow.FixedSizeList(2, new arrow.Field('item', new arrow.Int8()));
  const cases = [
    ['string', vector(['a', null, 'a', 'b']), ['a', null, 'a', 'b']],
    ['string', vector(['é', null], new arrow.LargeUtf8()), ['é', null]],
    ['string', vector(['more than twelve bytes', 'b'], new arrow.Utf8View()), ['more than twelve bytes', 'b']],
    ['string', vector([null, null]), [null, null]],
    ['long', vector([1, null, -2]), ['1', null, '-2']],
    ['long', vector([255], new arrow.Uint8()), ['255']],
    ['long', decimals.getChild('whole'), ['-2305843009213693953']],
    ['integer', vector([7n]), ['7']],
    ['double', vector([1.5], new arrow.Float16()), ['1.5']],
    ['double', decimals.getChild('fraction'), ['-12.345']],
    ['date', vector([new Date('1969-12-31')]), ['1969-12-31']],
    ['date', vector([new Date('2020-02-29')], new arrow.DateMillisecond()), ['2020-02-29']],
    ['timestamp', times(new arrow.TimestampSecond('Asia/Tokyo'), 1n), ['1970-01-01 00:00:01+00']],
    ['timestamp', times(new arrow.TimestampNanosecond(), -1000n), ['1969-12-31 23:59:59.999999+00']],
    ['binary', vector([Uint8Array.of(65, 0)], new arrow.FixedSizeBinary(2)), ['A\\x00']],
    ['string[]', vector([['a', 'b'], null, ['a']], listOf(vector(['a']).type)), ['[a, b]', null, '[a]']],
    [
      'long[]',
      vector(
        [
          [1, 2],
          [3, 4],
          [5, 6],
        ],
        pair,
      ).slice(1),
      ['[3, 4]', '[5, 6]'],
    ],
  ];
  for (const [type, values, expected] of cases) {
    t.deepEqual(await loadAsText(db, type, values), expected, `${values.type} as ${type}`);
  }
});

withDb('a slice of a batch loads its own rows', async (t, db) => {
  const kinds = [
    ['boolean', new arrow.Bool(), (n) => n % 2 === 0],
    ['long', new arrow.Int64(), BigInt],
    ['string', new arrow.Utf8(), String],
    ['string', new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32()), (n) => `v${n % 5}`],
    ['timestamp', new arrow.TimestampMillisecond(), (n) => n],
    ['integer[]', listOf(new arrow.Int32()), (n) => [n, null]],
  ];
  for (const [declared, type, make] of kinds) {
    const values = Array.from({ length: 40 }, (_, n) => (n % 3 === 0 ? null : make(n)));
    const whole = arrow.vectorFromArray(values, type);
    const expected = (await loadAsText(db, declared, whole)).slice(11, 30);
    t.deepEqual(await loadAsText(db, declared, whole.slice(11, 30)), expected, String(type));
  }
});

withDb('a batch that does not fit the declaration is refused by column, and leaves no table', async (t, db) => {
  const batchesOf = (columns) => arrow.tableFromArrays(columns).batches;
  const cases = [
    [{ id: 'long', name: 'string' }, batchesOf({ id: [1] }), /lacks the declared columns name/],
    [{ id: 'long' }, batchesOf({ id: [1], extra: [1] }), /undeclared or repeated columns: extra/],
    [{ id: 'long' }, batchesOf({ id: ['1'] }), /"id" is declared as long, but a record batch has it as Dictionary/],
    [{ at: 'timestamp' }, batchesOf({ at: [1n] }), /"at" is declared as timestamp, but .* Int64/],
    [{ id: 'long' }, batchesOf({ id: [1.5] }), /"id" is declared as long, and cannot hold 1.5/],
    [{ id: 'long' }, batchesOf({ id: BigUint64Array.of(2n ** 63n) }), /"id" .* cannot hold 9223372036854775808/],
    [{ id: 'integer' }, batchesOf({ id: [2n ** 31n] }), /"id" .* cannot hold 2147483648/],
    [{ id: 'long' }, [{ id: 1 }], /toBatches/],
    [{ id: 'long' }, arrow.tableFromArrays({ id: [1] }), /table\.batches/],
    [{ id: 'long' }, {}, /record batches/],
  ];
  for (const [columns, batches, message] of cases) {
    await t.throwsAsync(db.load(columns, batches), { name: 'DataError', message });
  }
  for await (const _ of db.batches(sql`range(100000)`)) break;
  t.deepEqual(await db.rows(sql`SELECT table_name FROM duckdb_tables()`), []);
});

withDb('toBatches takes times as Dates or ISO text, and a missing property as NULL', async (t, db) => {
  const columns = { at: 'timestamp', constructor: 'string' };
  async function* rows() {
    yield* [new Date(1), '2020-01-02', '2020-01-02 03:04:05.678901', '2020-01-02T03:04+02:00'].map((at) => ({ at }));
  }
  const table = await db.load(columns, toBatches(columns, rows()));
  const found = await db.rows(sql`SELECT "at"::VARCHAR AS text FROM ${table} WHERE constructor IS NULL ORDER BY rowid`);
  t.deepEqual(
    found.map(({ text }) => text),
    ['1970-01-01 00:00:00.001+00', '2020-01-02 00:00:00+00', '2020-01-02 03:04:05.678901+00', '2020-01-02 01:04:00+00'],
  );
});

test('toBatches refuses a value that would change, and names its column', async (t) => {
  const cases = [
    ['long', 2 ** 53],
    ['long', '1'],
    ['string', 1],
    ['boolean', 0],
    ['timestamp', 1_600_000_000],
    ['timestamp', new Date(Number.NaN)],
    ['timestamp', '01/02/2020'],
    ['date', '2021-02-29'],
    ['date', new Date(1)],
    ['long[]', 1],
    ['long[]', [0.5]],
  ];
  for (const [type, value] of cases) {
    const message = /^The column "value" is declared as/;
    await t.throwsAsync(collect(toBatches({ value: type }, [{ value }])), { name: 'DataError', message }, type);
  }
  await t.throwsAsync(collect(toBatches({ id: 'long' }, [{ di: 1 }])), { message: /undeclared column "di"/ });
});

test('an abort stops an endless stream in either direction, and closes its source', async (t) => {
  let isClosed = false;
  function* endless() {
    try {
      for (;;) yield { id: 1 };
    } finally {
      isClosed = true;
    }
  }
  const load = (db) => db.load({ id: 'long' }, toBatches({ id: 'long' }, endless()));
  await t.throwsAsync(engine.withSession(load, AbortSignal.timeout(1000)), { name: 'TimeoutError', any: true });
  t.true(isClosed);

  const stop = new AbortController();
  const read = async (db) => {
    for await (const _ of db.batches(sql`range(100000)`)) stop.abort(new Error('cancelled'));
  };
  await t.throwsAsync(engine.withSession(read, stop.signal), { message: 'cancelled' });
});

test('an asset can be a generator of batches over its input', async (t) => {
  const orders = asset({ key: 'shop/silver/orders', columns: { id: 'long', note: 'string' }, query: () => sql`` });
  const columns = { id: 'long', words: 'string[]' } as const;
  const words = asset({
    key: 'shop/gold/words',
    inputs: { orders },
    columns,
    async *transform({ orders }, { db }) {
      for await (const batch of db.batches(orders)) {
        yield* toBatches(
          columns,
          batch.toArray().map(({ id, note }) => ({ id, words: note?.split(' ') })),
        );
      }
    },
  });
  const inputs = { orders: [{ id: 1 }, { id: 2n ** 62n + 1n, note: 'two words' }] };
  t.deepEqual((await testAsset(words, { inputs })).rows, [
    { id: 1n, words: null },
    { id: 2n ** 62n + 1n, words: ['two', 'words'] },
  ]);
  t.deepEqual((await testAsset(words)).rows, []);
});
