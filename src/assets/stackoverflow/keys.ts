import { type Sql, sql } from '../../index.js';

const KINDS = { user: 1, tag: 2, question: 3, answer: 4, tagGroup: 5, questionFact: 6, answerFact: 7 } as const;

/** The owner of a post that names none, or one who is not in the source. */
export const UNKNOWN_USER = 0;

/**
 * A surrogate key: the kind's digit, then the source's id in twelve digits. It is the same in every lake and, unlike
 * a hash, cannot collide. A join on the wrong kind of key finds nothing.
 */
export function key(kind: keyof typeof KINDS, id: Sql): Sql {
  return sql`(${KINDS[kind] * 1e12} + ${id})`;
}

/** 20100825 for 25 August 2010. */
export function dateKey(time: Sql): Sql {
  return sql`(year(${time}) * 10000 + month(${time}) * 100 + day(${time}))`;
}

/** 127 for 00:01:27. */
export function timeKey(time: Sql): Sql {
  return sql`(hour(${time}) * 10000 + minute(${time}) * 100 + second(${time}))`;
}
