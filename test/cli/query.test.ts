import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, openSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { parse } from 'csv-parse/sync';
import { BIN, cleanEnvironment, ingot, ROOT, startIngot, tempFolder } from '../support/ingot.js';
import { python } from '../support/python.js';

const lake = mkdtempSync(join(tmpdir(), 'ingot-test-'));
const project = ['--config', join(ROOT, 'test/fixtures/namesakes.config.ts'), '--lake', lake];
test.before(async (t) => t.like(await ingot(['backfill', 'tag:built', ...project]), { status: 0 }));
test.after.always(() => rmSync(lake, { recursive: true }));

const queryTables = (text, ...flags) => ingot(['query', text, ...project, ...flags]);
const query = (text, ...flags) => ingot(['query', text, '--lake', lake, ...flags]);

/** Redirects a binary format to a file, and returns what a Python expression makes of `path`. */
async function readWithPyarrow(t, text, format, open, expression) {
  const path = join(tempFolder(t), 'result');
  const args = [BIN, 'query', text, '--lake', lake, '--format', format];
  const child = spawn(process.execPath, args, { env: cleanEnvironment(), stdio: ['ignore', openSync(path, 'w'), 2] });
  t.deepEqual(await once(child, 'close'), [0, null]);
  return python(
    `import json, os, sys, pyarrow.ipc, pyarrow.parquet
table = ${open}
table.validate(full=True)
print(json.dumps(${expression}), flush=True)
os._exit(0)`,
    path,
  );
}

const readArrow = (t, text, expression) =>
  readWithPyarrow(t, text, 'arrow', 'pyarrow.ipc.open_stream(sys.argv[1]).read_all()', expression);

test.serial('arrow: pyarrow reads a value and a NULL of every kind of type', async (t) => {
  const kinds = [
    ['true', 'bool', 'True'],
    ['-8::TINYINT', 'int8', '-8'],
    ['65535::USMALLINT', 'uint16', '65535'],
    ['9007199254740993', 'int64', '9007199254740993'],
    ['18446744073709551615::UBIGINT', 'uint64', '18446744073709551615'],
    ['-(1::HUGEINT << 100)', 'decimal128(38, 0)', '-1267650600228229401496703205376'],
    ['-12.345', 'decimal128(5, 3)', '-12.345'],
    ['1.5::FLOAT', 'float', '1.5'],
    ["'nan'::DOUBLE", 'double', 'nan'],
    ["'é😀' || chr(0)", 'string', 'é😀\0'],
    ["'a\\x00'::BLOB", 'binary', "b'a\\x00'"],
    ["DATE '1969-12-31'", 'date32[day]', '1969-12-31'],
    ["TIME '01:02:03.000004'", 'time64[us]', '01:02:03.000004'],
    ["TIMESTAMPTZ '2300-01-01 02:00:00.000001+02'", 'timestamp[us, tz=UTC]', '2300-01-01 00:00:00.000001+00:00'],
    ["TIMESTAMP_S '2020-01-02 03:04:05'", 'timestamp[s]', '2020-01-02 03:04:05'],
    ["TIMESTAMP_MS '2020-01-02 03:04:05.006'", 'timestamp[ms]', '2020-01-02 03:04:05.006000'],
    ["TIMESTAMP_NS '2020-01-02 03:04:05.000006'", 'timestamp[ns]', '2020-01-02 03:04:05.000006'],
    [
      "INTERVAL '-1 month 2 days -3 seconds'",
      'month_day_nano_interval',
      'MonthDayNano(months=-1, days=2, nanoseconds=-3000000000)',
    ],
    ["['a', NULL]", 'list<item: string>', "['a', None]"],
    ['[[1], [], NULL]', 'list<item: list<item: int32>>', '[[1], [], None]'],
    ['[1, 2]::INT[2]', 'list<item: int32>', '[1, 2]'],
    ["{id: 1, tags: ['x']}", 'struct<id: int32, tags: list<item: string>>', "{'id': 1, 'tags': ['x']}"],
    ["MAP {'k': 1}", 'map<string, int32>', "[('k', 1)]"],
    ["'00000000-0000-0000-0000-0000000000ff'::UUID", 'string', '00000000-0000-0000-0000-0000000000ff'],
    ["'b'::ENUM('a', 'b')", 'string', 'b'],
    [`'{"a":1}'::JSON`, 'string', '{"a":1}'],
    ["'101'::BIT", 'string', '101'],
    ['union_value(number := 2)', 'string', '2'],
  ];
  const values = kinds.map(([value], index) => `${value} AS c${index}`).join();
  const text = `FROM (VALUES (1), (2)) AS numbers(n) LEFT JOIN (SELECT 1 AS n, ${values}) USING (n) ORDER BY n`;
  t.deepEqual(
    await readArrow(t, text, '[[str(c.type), *map(str, c.to_pylist())] for c in table.columns[1:]]'),
    kinds.map(([, type, value]) => [type, value, 'None']),
  );
});

test.serial('arrow: many batches keep their order, and no rows keep their columns', async (t) => {
  const inOrder = '[table.column_names, table.column(0).to_pylist() == list(range(59999, -1, -1))]';
  t.deepEqual(await readArrow(t, 'SELECT range AS n, 1 AS n FROM range(60000) ORDER BY 1 DESC', inOrder), [
    ['n', 'n_1'],
    true,
  ]);
  const shape = '[table.num_rows, str(table.schema)]';
  t.deepEqual(await readArrow(t, "SELECT 'x' AS name WHERE false", shape), [0, 'name: string']);
});

test.serial('parquet: pyarrow reads it', async (t) => {
  const open = 'pyarrow.parquet.read_table(sys.argv[1])';
  t.deepEqual(await readWithPyarrow(t, 'FROM range(2);', 'parquet', open, 'table.to_pydict()'), { range: [0, 1] });
});

test.serial('csv: text stays text, for a parser and for a spreadsheet', async (t) => {
  const cells = `['a,"b"' || chr(10) || 'c', '=1+1', '+A1&B1', ' ＠a', '-1', 'a;=1+1', '', NULL]`;
  const text = `SELECT unnest(${cells}) AS "a,b", -1 AS "=n", '=1'::ENUM('=1') AS e`;
  const { stdout } = await query(text, '--format', 'csv');
  const texts = ['a,"b"\nc', "'=1+1", "'+A1&B1", "' ＠a", '-1', 'a;=1+1', '', ''];
  t.deepEqual(parse(stdout), [['a,b', "'=n", 'e'], ...texts.map((text) => [text, '-1', "'=1"])]);
  t.regex(stdout, /\n"a;=1\+1",.*\n"",.*\n,/);
});

test.serial('json: ids keep every digit, and a number that JSON lacks is a string', async (t) => {
  const nested = `[{'x': '-inf'::DOUBLE, 'y': -1.5::DOUBLE, 'NaN': 'a\\" NaN'}] AS nested, NULL::DOUBLE[] AS none`;
  const { stdout } = await query(
    `SELECT 9007199254740993 AS id, 'nan'::DOUBLE AS ratio, ${nested} -- why not`,
    '--json',
  );
  t.regex(stdout, /"id":9007199254740993,/);
  t.like(JSON.parse(stdout)[0], { ratio: 'NaN', nested: [{ x: '-Infinity', y: -1.5, NaN: 'a\\" NaN' }], none: null });
  t.deepEqual(JSON.parse((await query('SELECT 1 WHERE false', '--format', 'json')).stdout), []);
});

test.serial('table: it stops at 1,000 rows, and control characters do not reach the terminal', async (t) => {
  const { stdout, stderr } = await query("SELECT range AS n, chr(27) || '[2J' AS text, NULL AS none FROM range(5000)");
  const lines = stdout.trimEnd().split('\n');
  t.is(lines.length, 1002);
  t.regex(lines.at(-1), /^999 +\\x1b\[2J +NULL$/);
  t.regex(stderr, /The first 1000 rows/);
});

test.serial('a reader that stops early ends the command quietly', async (t) => {
  const { child, ended } = startIngot(['query', 'FROM range(500000)', '--lake', lake, '--format', 'arrow']);
  child.stdout.once('data', () => child.stdout.destroy());
  t.like(await ended, { status: 0, stderr: '' });
});

test.serial('a bare name means the table that is built, and is refused if two pipelines have built one', async (t) => {
  const text = 'SELECT (FROM people) AS bare, (FROM north.gold.sales) AS whole, (FROM south.gold.people) AS unbuilt';
  t.deepEqual(JSON.parse((await queryTables(text, '--json')).stdout), [
    { bare: 'north/gold/people', whole: 'north/gold/sales', unbuilt: null },
  ]);
  const { status, stderr } = await queryTables('FROM sales');
  t.is(status, 2);
  t.regex(stderr, /write north\.gold\.sales or south\.gold\.sales/);
});

test.serial('the catalog lists every table', async (t) => {
  const listed = JSON.parse((await queryTables('SHOW ALL TABLES', '--json')).stdout);
  const names = listed.map(({ database, schema, name }) => `${database}.${schema}.${name}`);
  t.true(names.includes('north.gold.sales') && names.includes('south.gold.people'), String(names));
});

test.serial('a mistake gets one line and exit status 2', async (t) => {
  const mistakes = [
    [[' ;'], /The query is empty/],
    [['SELEC 1'], /syntax error at or near "SELEC"/],
    [['FROM nowhere'], /nowhere does not exist/],
    [["SELECT 'a'::INT", '--format', 'arrow'], /Could not convert string 'a'/],
    [['CREATE TABLE t AS SELECT 1'], /one query that only reads/],
    [['SELECT 1; SELECT 2'], /one query that only reads/],
    [['SELECT 1', '--format', 'xml'], /table, csv, json, arrow, parquet/],
    [['FROM views_daily'], /has no tables: check --lake/],
  ];
  for (const [args, message] of mistakes) {
    const { status, stdout, stderr } = await query(...args);
    t.deepEqual([status, stdout, stderr.trimEnd().split('\n').length], [2, '', 1], `${args}: ${stderr}`);
    t.regex(stderr, message);
  }
});
