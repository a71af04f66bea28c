import { allowable, type Check, check, note, type Sql, sql } from '../../../index.js';

/** An hour is abnormally small below this share of the median hour of its month. */
const SMALL_SHARE = 0.1;

const shortTime = (hour: Sql): Sql => sql`strftime(make_timestamp(epoch_us(${hour})), '%Y-%m-%d %H:00')`;

/** What the summary and `status` say about a month's hours. */
export const COVERAGE: readonly Check<never>[] = [
  allowable(
    'damagedHours',
    check(
      'damaged hours',
      ({ table }) => sql`SELECT file, events AS kept, rejects, repaired FROM ${table} WHERE status = 'damaged'`,
    ),
  ),
  allowable(
    'emptyHours',
    check('empty hours', ({ table }) => sql`SELECT file FROM ${table} WHERE status = 'empty'`),
  ),
  allowable(
    'unexpectedTypes',
    check(
      'hours with fields of an unexpected type',
      ({ table }) => sql`SELECT file, nulled, nulled_fields AS fields FROM ${table} WHERE nulled > 0`,
    ),
  ),
  allowable(
    'missingHours',
    check(
      'missing hours',
      ({ table }) => sql`SELECT ${shortTime(sql`hour`)} AS hour FROM ${table} WHERE status = 'missing'`,
    ),
  ),
  note(
    check(
      'abnormally small hours',
      ({ table }) => sql`
        SELECT file, events, median(events) OVER ()::BIGINT AS usual FROM ${table} WHERE events > 0
        QUALIFY events < usual * ${SMALL_SHARE}`,
    ),
  ),
];

export const noRejects = allowable(
  'rejects',
  check('rejected records', ({ table }) => sql`SELECT file, "offset", reason FROM ${table}`),
);

export const addsUp = check(
  'records read = events + rejects',
  ({ table, output }) => sql`
    SELECT hour, sum(records) AS records, sum(written) AS written FROM (
      SELECT hour, coalesce(records, 0) AS records, 0 AS written FROM ${table}
      UNION ALL SELECT file_hour, 0, count(*) FROM ${output('events')} GROUP BY file_hour
      UNION ALL SELECT file_hour, 0, count(*) FROM ${output('rejects')} GROUP BY file_hour)
    GROUP BY hour HAVING sum(records) <> sum(written)`,
);
