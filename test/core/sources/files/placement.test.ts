import test from 'ava';
import { Placement } from '../../../../src/core/sources/files/placement.js';

const startOf = (period, path, pattern?) =>
  new Date(new Placement('a/b/c', period, [], pattern).startOf(path)).toISOString().slice(0, 13).replace('T00', '');

const HIVE = 'year=2024/month=01/day=05';

for (const [period, expected, ...paths] of [
  [
    'month',
    '2018-11-01',
    '2018/11/a.json',
    '2018/11/2018-11-30-events.json',
    '2018/11/1.json',
    '2018-11-05/20181106.csv',
  ],
  [
    'day',
    '2018-11-05',
    '2018/11/05/a.json',
    'a_20181105T10.json',
    '2018/11/2018-11-05-7.json',
    'year=2018/month=11/05.csv',
  ],
  ['month', '2024-03-01', 'year=2024/month=3/part-0.parquet', 'month_id=202403/a.csv', 'month=2024-03/a.csv'],
  [
    'day',
    '2024-01-05',
    'year=2024/month=1/day=5/a.json',
    'month=2024-01/day=5/a.json',
    'order_year=2024/order_month=1/order_day=5/a',
  ],
  [
    'hour',
    '2024-01-05T07',
    'dt=2024-01-05/hour=7/a',
    `${HIVE}/hour=07/a`,
    '2024-01-05-7.json',
    'a_20240105T073000.csv',
    'hour_id=2024010507/a',
  ],
  ['hour', '2024-01-05T07', 'dt=2024-01-05 07%3A00%3A00/a.csv', '2024/01/05/07/a.json'],
  ['week', '2024-01-01', '2024-01/2024-01-05.csv', 'year=2024/week=1/a.csv', '2024-01-01_2024-01-08.csv'],
  [
    'day',
    '2024-01-05',
    `${HIVE}/part-00001-55773a33-9a6f-496c-baf6-20200526c071-c000.json`,
    `${HIVE}/20240210_031500_00042_abcde_7d1f6c2e-aaaa-4bbb-8ccc-dddddddddddd.gz`,
    `${HIVE}/export_2024-02-10T03-15-00.csv`,
    'backup-2025-01-01/dt=2024-01-05/a.csv',
    '2024-01-05/part-00000-7c1e2019-07ab-4c1d-9e55-0b6f3a7d21ce-c000.csv',
    '2024-01-05/20240210_031500_00042_abcde_bucket-00000',
    '2024-01-05-9a6f496cbaf6a20200526c0719a6f496.json',
  ],
  [
    'month',
    '2024-01-01',
    'bill/20240101-20240201/bill-1.csv',
    '2024-01-01_to_2024-01-31.csv',
    '2024-01-01--2024-02-01.csv',
  ],
]) {
  for (const path of paths)
    test(`${path} is of the ${period} ${expected}`, (t) => t.is(startOf(period, path), expected));
}

test('a path with no clear date is refused, with the option that finds it', (t) => {
  for (const [period, path, message] of [
    ['month', 'a.json', /a\.json needs a date such as 2018-11 in its path: .*datePattern/],
    ['day', '2018-11.json', /needs a date such as 2018-11-01/],
    ['day', '2024-02-31.csv', /needs a date/],
    ['month', '05-01-2024_10.csv', /needs a date/],
    ['month', 'part-7c1e2019-07ab-4c1d-9e55-0b6f3a7d21ce.csv', /needs a date/],
    ['day', '2017-01/2018-11-05.json', /two dates that disagree, 2017-01 and 2018-11-05: .*datePattern/],
    ['month', 'sales_2024-01_exported_20240210T031500.csv', /disagree/],
    ['month', '20240101-20240331.csv', /disagree/],
    ['month', '2024-01_2024-02.csv', /disagree/],
    ['day', 'dt=2024-01-05/loaded=2024-02-10/a.csv', /disagree/],
  ])
    t.throws(() => startOf(period, path), { name: 'UsageError', message }, path);
});

test('a datePattern says where the date is', (t) => {
  t.is(startOf('month', 'sales_2024-01_exported_20240210.csv', 'sales_{yyyy}-{MM}'), '2024-01-01');
  t.is(startOf('day', '2025/Sales 5.1.24 (final).csv', 'sales {d}.{M}.{yy}'), '2024-01-05');
  t.is(startOf('month', '2024/report for MARCH.csv', '{yyyy}/*{MMM}.csv'), '2024-03-01');
  t.is(startOf('month', '1202402_202401.csv', '{yyyy}{MM}'), '2024-01-01');
  t.is(startOf('week', 'w01-2025.csv', 'w{ww}-{yyyy}'), '2024-12-30');
  t.throws(() => startOf('month', '2024-13.csv', '{yyyy}-{MM}'), { message: /needs a date like \{yyyy\}-\{MM\}/ });
  t.throws(() => startOf('day', '', '{yyyy}-{MM}'), { message: /its datePattern needs a whole date/ });
  t.throws(() => startOf('day', '', '{YYYY}'), { message: /braces that are not one of \{yyyy\}/ });
});
