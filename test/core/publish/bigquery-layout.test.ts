import test from 'ava';
import { eventsLatestNames } from '../../../src/assets/gharchive/gold/latest-names.js';
import { tableSchema } from '../../../src/core/lake/asset-table.js';
import { fieldsOf, layoutOf, sqlTypeOf } from '../../../src/core/publish/bigquery-layout.js';

function layout(columns, partitions, sortBy = []) {
  const { timePartitioning, clustering } = layoutOf({ columns, partitions, appendOnly: false }, sortBy);
  return [timePartitioning, clustering?.fields];
}

test('events_latest_names is partitioned by action_time and clustered by last_actor_login', (t) => {
  t.like(layoutOf(tableSchema(eventsLatestNames), eventsLatestNames.sortBy), {
    timePartitioning: { field: 'action_time', type: 'MONTH' },
    clustering: { fields: ['last_actor_login'] },
  });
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
