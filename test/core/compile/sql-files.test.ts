import { join, relative } from 'node:path';
import test from 'ava';
import { expandPattern } from '../../../src/core/compile/reads/file-digests.js';
import { filesOfSql } from '../../../src/core/compile/reads/sql-files.js';
import { Engine } from '../../../src/core/engine/engine.js';
import { sql } from '../../../src/index.js';
import { tempFolder, writeFile } from '../../support/ingot.js';

const READS = [
  ["SELECT n FROM (SELECT 1) x, 'r.csv'", 'r.csv'],
  ['FROM r.csv JOIN "my rates.json.gz" USING (n)', 'r.csv', 'my rates.json.gz'],
  ["WITH a AS (FROM read_json(['a', $$b$$])) SELECT (FROM read_text('it''s')) FROM a", 'a', 'b', "it's"],
  ["FROM READ_CSV /* rates */ ('data/' || 2024 || '.csv', delim = ';')", 'data/2024.csv'],
  ["FROM query('FROM ''a.csv'''), query_table('b.csv'), read_csv(c.csv)", 'a.csv', 'b.csv', 'c.csv'],
  ["SELECT 'é.csv'; CREATE TABLE t AS SELECT 'é😀' FROM 'é.csv' WHERE n IN (FROM b.csv)", 'é.csv', 'b.csv'],
  ["INSERT INTO t FROM x, read_parquet('a') ON CONFLICT DO NOTHING", 'a'],
  ["UPDATE t SET n = 1 FROM 'a.csv' a WHERE a.n = t.n RETURNING n", 'a.csv'],
  ["MERGE INTO t USING 'a.csv' a ON a.n = t.n WHEN MATCHED THEN DELETE", 'a.csv'],
  ["SET VARIABLE n = (SELECT max(n) FROM 'a.csv')", 'a.csv'],
  ["PIVOT 'a.csv' ON colour USING sum(n)", 'a.csv'],
  ["FROM 'a.csv', (PIVOT b.csv ON colour), read_csv('c') JOIN d.csv USING (n)", 'a.csv', 'b.csv', 'c', 'd.csv'],
  ["-- Loads it.\n/* All. */ COPY t FROM 'a.dat'", 'a.dat'],
  ["COPY t (n) FROM 'a.dat' (HEADER)", 'a.dat'],
  ["COPY (FROM 'a.csv') TO 'out.csv' (HEADER)", 'a.csv'],
  ["ATTACH 'rates.duckdb' AS r (READ_ONLY); ATTACH ':memory:' AS m", 'rates.duckdb'],
  ["SELECT e.json, 'https://example.com/a.csv' FROM events e -- FROM 'old.csv'"],
  ["CREATE TABLE t AS SELECT extract(year FROM day), 'read_csv(x)' AS copy FROM range(3)"],
];

test('the files of SQL are found wherever DuckDB would read one, and nowhere else', (t) => {
  for (const [text, ...expected] of READS) {
    const { reads, untracked } = filesOfSql(text);
    t.deepEqual([[...new Set(reads)].sort(), untracked], [expected.sort(), undefined], text);
  }
  t.deepEqual(filesOfSql("COPY (FROM t) TO 'out.csv'").writes, ['out.csv']);
});

test('a URL and a computed name cannot be tracked', (t) => {
  for (const [text, reason] of [
    ["FROM 's3://bucket/a.parquet'", /URL/],
    ["FROM read_csv('https://example.com/a')", /URL/],
    ["FROM read_csv(strftime(now(), '%Y.csv'))", /only DuckDB/],
    ["CREATE TABLE t AS FROM read_csv(getvariable('file'))", /only DuckDB/],
    ['CREATE MACRO rates(file) AS TABLE FROM read_csv(file)', /only DuckDB/],
    ["FROM query_table(getvariable('file'))", /only DuckDB/],
    ["SET file_search_path = 'elsewhere'", /only DuckDB/],
    ["ATTACH 'host=db' AS p (TYPE postgres)", /database/],
  ])
    t.regex(filesOfSql(text).untracked ?? '', reason, text);
});

test('a pattern stands for the files that DuckDB reads for it', async (t) => {
  const folder = tempFolder(t);
  for (const name of ['a.csv', 'b (1).csv', '.c.csv', 'x[1].csv', 'd/e.csv', 'd/y=1/f.csv'])
    writeFile(join(folder, name), 'n\n1\n');
  const engine = await Engine.open({ threads: 1 });
  t.teardown(() => engine.close());
  for (const name of [
    'a.csv',
    '*.csv',
    '* (?).csv',
    '[!a]*.csv',
    'x[[]1].csv',
    'x[1].csv',
    'd',
    'd/',
    '**/*.csv',
    'd/**',
    '*/*/*',
  ]) {
    const pattern = `${folder}/${name}`;
    const query = sql`SELECT filename FROM read_csv(${pattern}, hive_partitioning = false)`;
    const read = await engine.withSession((session) => session.rows(query));
    const short = (paths) => paths.map((path) => relative(folder, path)).sort();
    t.deepEqual(short(expandPattern(pattern)), short(read.map(({ filename }) => filename)), name);
  }
});
