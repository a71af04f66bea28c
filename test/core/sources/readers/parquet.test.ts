import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { sql } from '../../../../src/core/engine/sql.js';
import { read, withDuckdb } from './load.js';

const parquet = (query: string): Promise<Buffer> =>
  withDuckdb(async (db, folder) => {
    await db.run(sql`COPY (${sql.raw(query)}) TO ${join(folder, 'a.parquet')}`);
    return readFile(join(folder, 'a.parquet'));
  });
const table = (columns, options = {}) => ({ format: 'parquet', columns, ...options });

test.serial('columns are found by name, also inside a struct, and each file has types of its own', async (t) => {
  const files = {
    'a.parquet': await parquet(`SELECT {'City': 'Oslo'} AS Home, 1::TINYINT AS ID, 2 AS line`),
    'b.parquet.gz': gzipSync(await parquet(`SELECT 9007199254740993 AS id, '' AS "Home City"`)),
    'c.parquet': await parquet('SELECT 3.0::DOUBLE AS id, 7 AS home_city'),
    'd.parquet': '',
  };
  t.deepEqual(await read(table({ id: 'long', home_city: 'string' }), files), {
    rows: [
      [1n, 'Oslo'],
      [3n, '7'],
      [9007199254740993n, ''],
    ],
    rejects: [],
  });
});

test.serial('a decimal comes from any number or text that it holds exactly', async (t) => {
  const query = `FROM (VALUES (12345678901234567.890, 19.99::DOUBLE, 7, '1.234,50'), (1.005, 1, 1, '1'), (1, 0.1::DOUBLE + 0.2, 1, '1'),
    (1, 1e17, 1, '1'), (1, 1, 100, '1')) AS given(a, b, c, d)`;
  const columns = { a: 'decimal(19,2)', b: 'decimal(38,2)', c: 'decimal(4,2)', d: 'decimal(9,2)' };
  const { rows, rejects } = await read(table(columns), { 'a.parquet': await parquet(query) });
  t.deepEqual(rows, [['12345678901234567.89', '19.99', '7.00', '1234.50']]);
  t.deepEqual(
    rejects.map(([, , reason]) => reason[0]),
    ['a', 'b', 'b', 'c'],
  );
});

test.serial('nested values are the same by DuckDB and beside a value that must be parsed', async (t) => {
  const columns = {
    id: 'long',
    lines: 'struct<unit_price: decimal(19,2), days: date[][], gone: long>[]',
    rates: 'map<long, binary>',
    raw: 'json',
    text: 'json',
    packed: 'json',
    unpacked: 'struct<n: decimal(19,2)>',
  };
  const [big, raw] = ['12345678901234567.89', '{"n":12345678901234567.89}'];
  const query = `SELECT unnest(['1', '1,000']) AS id, [{days: [[DATE '2024-01-22'], NULL], unitPrice: ${big}, other: 1}, NULL] AS lines,
    MAP {'1': 'hi'::BLOB} AS rates, '${raw}'::JSON AS raw, '${raw}' AS text, {n: ${big}} AS packed, '${raw}'::JSON AS unpacked`;
  const { rows, findings } = await read(table(columns), { 'a.parquet': await parquet(query) });
  const lines = [{ unit_price: big, days: [[new Date('2024-01-22')], null], gone: null }, null];
  const rest = [lines, [{ key: 1n, value: Buffer.from('hi') }], raw, raw, raw, { n: big }];
  t.deepEqual(rows, [
    [1n, ...rest],
    [1000n, ...rest],
  ]);
  t.deepEqual(findings, ['missingColumns: No record of a.parquet has lines.gone']);

  const odd = await parquet(
    `FROM (VALUES (MAP {'1': 1, '01': 2}, '1'), (MAP {'x': 1}, '1'), (NULL, 'x'), (NULL, '[NaN]')) AS given(m, j)`,
  );
  const some = await read(table({ m: 'map<long, long>', j: 'json' }), { 'a.parquet': odd });
  t.deepEqual([some.rows, some.rejects.length], [[[null, '[null]']], 3]);
});

test.serial('every type keeps its value, by DuckDB and beside a value that must be parsed', async (t) => {
  const columns = {
    id: 'long',
    at: 'timestamp',
    zoned: 'timestamp',
    day: 'date',
    price: 'double',
    ok: 'boolean',
    blob: 'binary',
    tags: 'string[]',
    days: 'date[]',
    text: 'string',
  };
  const query = `SELECT unnest(['1', '1,000']) AS id, '2024-01-22 09:30:00.123456789'::TIMESTAMP_NS AS "at",
    '2024-01-22 09:30:00+02'::TIMESTAMPTZ AS zoned, '1969-01-22 23:00'::TIMESTAMP AS day, 12.35::DECIMAL(9, 2) AS price,
    1 AS ok, 'hi'::BLOB AS blob, ['', NULL] AS tags, ['2024-01-22'::DATE] AS days, 'old'::BLOB AS text`;
  const { rows } = await read(table(columns), { 'a.parquet': await parquet(query) });
  const rest = [
    new Date('2024-01-22T09:30:00.123Z'),
    new Date('2024-01-22T07:30Z'),
    new Date('1969-01-22'),
    12.35,
    true,
    Buffer.from('hi'),
    ['', null],
    [new Date('2024-01-22')],
    'old',
  ];
  t.deepEqual(rows, [
    [1n, ...rest],
    [1000n, ...rest],
  ]);
});

test.serial('a value that its column cannot hold is rejected with its row, and never rounded', async (t) => {
  const query = `FROM (VALUES (1::DOUBLE, 1::BIGINT, 1700000000), (1.5, 1, NULL), (NULL, 1, NULL), (4, 3000000000, NULL),
    (1e17, 1, NULL), (6, 1, 5)) AS given(id, count, "at")`;
  const options = table({ id: 'long', count: 'integer', at: 'timestamp', note: 'string' }, { required: ['id'] });
  const { rows, rejects, findings } = await read(options, { 'a.parquet': await parquet(query) });
  t.deepEqual(findings, ['missingColumns: No record of a.parquet has note']);
  t.deepEqual(rows, [[1n, 1, new Date(1700000000_000), null]]);
  t.deepEqual(
    rejects.map(([, row, reason]) => `${row} ${reason.replace(/:.*/, '')}`),
    [
      '2 id is not of type long',
      '3 no id',
      '4 count is not of type integer',
      '5 id is not of type long',
      '6 at is not of type timestamp',
    ],
  );
});

test.serial('a file that is cut short, damaged or without a required column fails by name', async (t) => {
  const whole = await parquet('SELECT range AS id FROM range(1000)');
  const fails = (content, message, columns = { id: 'long' }) =>
    t.throwsAsync(read(table(columns, { required: Object.keys(columns).slice(1) }), { 'a.parquet': content }), {
      name: 'DataError',
      message,
    });
  await fails(whole.subarray(0, -20), /a\.parquet: it is not Parquet, or is damaged or cut short/);
  await fails(Buffer.from(whole).fill(0xff, 4, 60), /a\.parquet: it is not Parquet, or is damaged/);
  await fails(whole, /a\.parquet: it has no column "note"/, { id: 'long', note: 'string' });
});

test.serial("columns may have the names of DuckDB's own", async (t) => {
  const file = (value) => parquet(`SELECT ${value} AS file_index, 'x' AS file_row_number, 7 AS line`);
  const options = table({ file_index: 'long', line: 'long' }, { fileColumn: 'file' });
  const { rows } = await read(options, { 'a.parquet': await file(5), 'b.parquet': await file(6) });
  t.deepEqual(rows, [
    [5n, 7n, 'a.parquet'],
    [6n, 7n, 'b.parquet'],
  ]);
});
