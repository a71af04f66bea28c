// Each event once. Few ids repeat, so only their records are held in memory and sorted; all others stream from bronze.
import { type Sql, sql } from '../../../index.js';
import { ENVELOPE_FIELDS } from '../bronze/layout.js';
import { columnName, fieldsOf, type Values } from '../fields.js';

/** The events with their envelope and the fields of some values. Naming all of bronze's would double the time to plan a query. */
export type Events = (...values: Values[]) => Sql;

export function withRepeatedIds(records: Sql): Sql {
  return sql`
    SELECT *, row_number() OVER (PARTITION BY event_id, type, created_at ORDER BY file_hour, record) AS copy
    FROM ${records} AS record
    WHERE event_id IN (SELECT event_id FROM ${records} GROUP BY event_id HAVING count(*) > 1)`;
}

export function firstCopies(records: Sql, contested: Sql): Events {
  return (...values) => {
    const fields = [...ENVELOPE_FIELDS, ...values.flatMap(fieldsOf)];
    const columns = sql.join([...new Set(fields.map(columnName))].map(sql.id));
    return sql`(SELECT ${columns} FROM ${records} ANTI JOIN ${contested} USING (event_id)
      UNION ALL SELECT ${columns} FROM ${contested} WHERE copy = 1)`;
  };
}
