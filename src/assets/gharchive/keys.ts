// Every key is a function of the row alone, so it is the same in every lake and no fact has to read a dimension.
import { type Sql, sql } from '../../index.js';
import { EVENT_TYPES } from './event-types.js';

/** MD5, because DuckDB's own hash() may change between its versions. */
function digest(text: Sql, hexDigits: number): Sql {
  return sql`CAST('0x' || left(md5(${text}), ${hexDigits}) AS BIGINT)`;
}

/** GitHub's id, or a negative one for what has only a name. */
export function idOrName(id: Sql, name: Sql): Sql {
  return sql`coalesce(nullif(${id}, 0), -1 - ${digest(sql`nullif(${name}, '')`, 15)})`;
}

export function eventTypeId(type: Sql): Sql {
  const known = Object.entries(EVENT_TYPES).map(([name, { id }]) => sql`WHEN ${name} THEN ${id}`);
  return sql`CASE ${type} ${sql.join(known, sql` `)} ELSE 100 + ${digest(type, 12)} END`;
}

/** The start of a time's hour, as a UTC time without a zone: calendar functions are many times faster on those. */
export function hourOf(time: Sql): Sql {
  return sql`make_timestamp(epoch_us(${time}) // 3600000000 * 3600000000)`;
}

export function monthId(hour: Sql): Sql {
  return sql`(year(${hour}) * 100 + month(${hour}))`;
}

export function datetimeId(hour: Sql): Sql {
  return sql`(${monthId(hour)} * 10000 + day(${hour}) * 100 + hour(${hour}))`;
}
