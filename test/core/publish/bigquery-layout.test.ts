import test from 'ava';
import { parseType } from '../../../src/core/engine/columns.js';
import { sql } from '../../../src/core/engine/sql.js';
import { countNullItems, fieldsOf, layoutOf, sqlTypeOf } from '../../../src/core/publish/bigquery-layout.js';
import { engine } from '../lake/tables.js';

function layout(columns, partitions, sortBy = [], files = []) {
  const { timePartitioning, clustering } = layoutOf({ columns, partitions, appendOnly: false }, sortBy, files);
  return [timePartitioning, clustering?.fields];
}

test('a table is partitioned by the time that follows its periods, and by no other', (t) => {
  const span = (first, last = first) => [Date.parse(first), Date.parse(last)];
  const bounds = { born: span('1950-01-01', '2020-01-06'), at: span('2020-01-06T09:59Z', '2020-01-06T10:30Z') };
  const files = [{ rows: 2, bounds, add: { partitionValues: { hour: '2020010610' } } }];
  const [columns, hours] = [
    { born: 'date', hour: 'long' },
    { column: 'hour', period: 'hour' },
  ];
  t.deepEqual(layout({ ...columns, at: 'timestamp' }, hours, [], files), [{ field: 'at', type: 'DAY' }, undefined]);
  t.deepEqual(layout(columns, hours, [], files), [undefined, ['hour']]);
});

test('NULL list items are counted at any depth', async (t) => {
  const counts = [
    ['long[]', '[1, NULL, NULL]'],
    ['long[]', 'NULL::BIGINT[]'],
    ['long[][]', '[[1, NULL], NULL, []]'],
    ['struct<a: long[], b: long>[]', '[{a: [NULL, 1], b: NULL}, NULL]'],
    ['map<string, long[]>', "MAP {'a': [NULL, 1], 'b': NULL}"],
  ].map(([type, value]) => countNullItems(sql.raw(`(${value})`), parseType(type)));
  const rows = await engine.withSession((session) => session.rows(sql`SELECT [${sql.join(counts)}]::INT[] AS counts`));
  t.deepEqual(rows, [{ counts: [2, 0, 1, 2, 1] }]);
});

test('each type has one in BigQuery that holds all its values', (t) => {
  const types = {
    'decimal(38,9)': 'NUMERIC',
    'decimal(30,0)': 'BIGNUMERIC',
    'decimal(12,10)': 'BIGNUMERIC',
    json: 'STRING',
    'long[][]': 'ARRAY<STRUCT<`items` ARRAY<INT64>>>',
    'map<date, struct<a: double[]>>': 'ARRAY<STRUCT<`key` DATE, `value` STRUCT<`a` ARRAY<FLOAT64>>>>',
  };
  const fields = fieldsOf(Object.fromEntries(Object.keys(types).map((type) => [type, type as never])));
  t.deepEqual(Object.fromEntries(fields.map((field) => [field.name, sqlTypeOf(field)])), types);
});

test('a date that partitions the asset comes before any other time', (t) => {
  t.deepEqual(layout({ at: 'timestamp', day: 'date' }, { column: 'day', period: 'day' }), [
    { field: 'day', type: 'DAY' },
    undefined,
  ]);
});

test('without a time, the partition column leads the clustering, which keeps to what BigQuery allows', (t) => {
  const columns = { week: 'long', a: 'string', score: 'double', tags: 'string[]', b: 'long', c: 'long', d: 'long' };
  t.deepEqual(layout(columns, { column: 'week', period: 'week' }, Object.keys(columns)), [
    undefined,
    ['week', 'a', 'b', 'c'],
  ]);
  t.deepEqual(layout({ at: 'timestamp' }, undefined), [undefined, undefined]);
});
