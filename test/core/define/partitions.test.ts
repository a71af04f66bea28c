import test from 'ava';
import fc from 'fast-check';
import {
  intervalOf,
  spanBetween,
  timeIdAt,
  timeIdOfValue,
  timeIdsIn,
  valueOfTimeId,
  widen,
} from '../../../src/core/define/partitions.js';
import { Engine } from '../../../src/core/engine/engine.js';
import { sql } from '../../../src/index.js';

const SEEDED = { seed: 20150101, numRuns: 300 };
const period = fc.constantFrom('month', 'week', 'day');
const instant = fc.integer({ min: Date.UTC(1960, 0), max: Date.UTC(2040, 0) });

test('an instant lies in the partition that its key names', (t) => {
  fc.assert(
    fc.property(period, instant, (period, time) => {
      const { start, end } = intervalOf({ period }, timeIdAt(period, time));
      t.true(start <= time && time < end);
    }),
    SEEDED,
  );
});

test('the partitions of a span tile it, in the order of their keys', (t) => {
  fc.assert(
    fc.property(period, instant, fc.integer({ min: 1, max: 400 * 86_400_000 }), (period, start, length) => {
      const span = { start, end: start + length };
      const keys = timeIdsIn(period, span);
      const intervals = keys.map((key) => intervalOf({ period }, key));
      t.deepEqual(keys, keys.toSorted());
      t.deepEqual({ start: intervals[0].start, end: intervals.at(-1).end }, widen(period, span));
      t.true(intervals.slice(1).every((interval, index) => interval.start === intervals[index].end));
      t.true(intervals[0].end > span.start && intervals.at(-1).start < span.end);
    }),
    { ...SEEDED, numRuns: 100 },
  );
});

test('a key survives each spelling of its column', (t) => {
  fc.assert(
    fc.property(period, fc.constantFrom('long', 'string', 'date'), instant, (period, type, time) => {
      const partitions = { period, type, column: 'p' };
      t.is(timeIdOfValue(partitions, valueOfTimeId(partitions, timeIdAt(period, time))), timeIdAt(period, time));
    }),
    SEEDED,
  );
});

test('ISO weeks agree with DuckDB on every day of thirty years', async (t) => {
  const engine = await Engine.open();
  t.teardown(() => engine.close());
  const days = await engine.withSession((session) =>
    session.rows(
      sql`SELECT day, strftime(day, '%G-W%V') AS week FROM range(DATE '2000-01-01', DATE '2030-01-01', INTERVAL 1 DAY) AS days(day)`,
    ),
  );
  t.is(days.length, 10_958);
  t.deepEqual(
    days.filter(({ day, week }) => timeIdAt('week', day.getTime()) !== week),
    [],
  );
});

test('a range includes its last month, and a wrong one says why', (t) => {
  t.deepEqual(spanBetween('2015-12', '2016-02'), { start: Date.UTC(2015, 11), end: Date.UTC(2016, 2) });
  for (const month of ['2015-13', '2015-1', '201501', '2015-02-30', '2015-01-01T24', '']) {
    t.throws(() => spanBetween(month, undefined), { name: 'UsageError', message: /must be a month such as 2015-01/ });
  }
  t.throws(() => spanBetween('2016-01', '2015-01'), { message: /is after/ });
});
