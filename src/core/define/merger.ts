// The SQL of `newestByKey`. It works on "sightings": a key with each field's value and the time of that value, which is
// NULL if it has none. The input's rows and the table's own rows are both read as sightings.
// With deletions each value is a struct of `gone` and `kept`. A deletion is then a value like any other, and the greatest.
import type { Database } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import type { Span } from './partitions.js';

export const EARLIEST = sql`TIMESTAMPTZ '0001-01-01'`;
export const IS_DELETED = sql.id('is deleted');
const IS_UNDECIDED = sql.id('is undecided');
const RANK = sql.id('tie rank');
const SAMPLE_KEYS = 3;

export interface MergeRules {
  by: readonly string[];
  time: string;
  /** The table's columns, with those of `by`. */
  kept: readonly string[];
  skipNulls: boolean;
  /** Marks a deletion by being true if it is a flag, or else by not being NULL. */
  deleted: { column: string; isFlag: boolean } | undefined;
  tieBreak: readonly string[] | 'greatest';
  /** The table may be committed with ties, so it records them for later updates to count. */
  recordsTies: boolean;
}

/** A keyed table's rows, and its second table if it has one. */
export interface Stored {
  table: Sql;
  times: Sql | undefined;
}

/** Values that are taken together from one row: a column, or with whole rows a struct of all. */
interface Field {
  value: Sql;
  seenAt: Sql;
  /** Whether another value is as new, and nothing decides between them. */
  isTied: Sql;
}

export class Merger {
  readonly #keys: Sql[];
  /** With `skipNulls` the first has no value, and holds the time of the key itself. */
  readonly #fields: Field[];
  readonly #others: string[];
  /** For each field, the column of the second table that holds its time. */
  readonly #timeNames: string[];

  constructor(readonly rules: MergeRules) {
    const { by, time, kept, skipNulls } = rules;
    this.#keys = by.map(sql.id);
    this.#others = kept.filter((name) => !by.includes(name));
    this.#timeNames = [time, ...(skipNulls ? this.#others : []).map((name) => `${name}_${time}`)];
    this.#fields = this.#timeNames.map((_, at) => ({
      value: sql.id(`value ${at}`),
      seenAt: sql.id(`seen ${at}`),
      isTied: sql.id(`tied ${at}`),
    }));
  }

  /** The columns of the second table besides the key, or nothing if the rows themselves say all that it would. */
  get timeColumns(): Record<string, 'timestamp' | 'boolean'> | undefined {
    const { time, skipNulls, recordsTies, deleted } = this.rules;
    if (!skipNulls && !recordsTies && !deleted && this.#others.includes(time)) return undefined;
    return Object.fromEntries([
      ...this.#timeNames.map((name) => [name, 'timestamp']),
      ...(recordsTies ? this.#timeNames.map((name) => [`${name}_is_tied`, 'boolean']) : []),
      ...(deleted ? [[`${time}_is_deleted`, 'boolean']] : []),
    ]);
  }

  #each(map: (field: Field, index: number) => Sql, separator?: Sql): Sql {
    return sql.join(this.#fields.map(map), separator);
  }

  #keysOf(table: string): Sql {
    return sql.join(this.#keys.map((key) => sql`${sql.id(table)}.${key}`));
  }

  #sameKey(a: string, b: string): Sql {
    const tests = this.#keys.map((key) => sql`${sql.id(a)}.${key} IS NOT DISTINCT FROM ${sql.id(b)}.${key}`);
    return sql.join(tests, sql` AND `);
  }

  #valueIn(index: number): Sql {
    const columns = this.#others.map((name) => sql`given.${sql.id(name)}`);
    if (this.rules.skipNulls) return columns[index - 1] ?? sql`true`;
    return columns.length > 0
      ? sql`struct_pack(${sql.join(this.#others.map((name, at) => sql`${sql.id(name)} := ${columns[at] as Sql}`))})`
      : sql`true`;
  }

  /** The fields of the relation `given`. */
  #fieldsOf(timeOf: (index: number) => Sql, isGone: (index: number) => Sql): Sql {
    const wrapped = (at: number): Sql => {
      const [given, gone] = [this.#valueIn(at), isGone(at)];
      if (!this.rules.deleted) return given;
      return sql`CASE WHEN ${gone} OR ${given} IS NOT NULL
        THEN struct_pack(gone := ${gone}, kept := CASE WHEN NOT ${gone} THEN ${given} END) END`;
    };
    return this.#each(({ value, seenAt }, at) => {
      const time = at === 0 ? timeOf(at) : sql`CASE WHEN ${wrapped(at)} IS NOT NULL THEN ${timeOf(at)} END`;
      return sql`${wrapped(at)} AS ${value}, ${time} AS ${seenAt}`;
    });
  }

  #rowTime(): Sql {
    return sql`coalesce(given.${sql.id(this.rules.time)}::TIMESTAMPTZ, ${EARLIEST})`;
  }

  /** The key and the fields of an input's row. */
  #rowSighting(): Sql {
    const { column = '', isFlag } = this.rules.deleted ?? {};
    const isGone = sql`(given.${sql.id(column)} IS ${isFlag ? sql`true` : sql`NOT NULL`})`;
    return sql`${this.#keysOf('given')}, ${this.#fieldsOf(
      () => this.#rowTime(),
      () => isGone,
    )}`;
  }

  #isGone({ value }: Field): Sql {
    return this.rules.deleted ? sql`struct_extract(${value}, 'gone')` : sql`false`;
  }

  #keptOf({ value }: Field): Sql {
    return this.rules.deleted ? sql`struct_extract(${value}, 'kept')` : value;
  }

  /** The sightings that the table holds. A deleted key is only in `times`. */
  fromTable({ table, times }: Stored): Sql {
    const { recordsTies, deleted } = this.rules;
    const stored = (at: number, suffix = ''): Sql => sql`times.${sql.id(`${this.#timeNames[at]}${suffix}`)}`;
    const fields = this.#fieldsOf(
      (at) => (times ? sql`coalesce(${stored(at)}, ${stored(0)})` : this.#rowTime()),
      (at) => (at === 0 ? stored(0, '_is_deleted') : sql`(${this.#valueIn(at)} IS NULL AND ${stored(at)} IS NOT NULL)`),
    );
    const ties = this.#each(({ isTied }, at) => sql`${recordsTies && stored(at, '_is_tied')} AS ${isTied}`);
    const kind = deleted ? sql`RIGHT JOIN` : sql`JOIN`;
    const join = times ? sql`${kind} ${times} AS times ON ${this.#sameKey('given', 'times')}` : sql``;
    return sql`(SELECT ${this.#keysOf(times ? 'times' : 'given')}, ${fields}, ${ties} FROM ${table} AS given ${join})`;
  }

  /** One sighting for each key of some input rows. It uses a window, which spills to disk where a grouped max() of text does not. */
  reduce(rows: Sql): Sql {
    const { tieBreak } = this.rules;
    const keys = sql.join(this.#keys);
    // DuckDB sorts NULL last, and here it must lose.
    const ranks = (tieBreak === 'greatest' ? [] : tieBreak).map(
      (name) => sql`given.${sql.id(name)} IS NOT NULL, given.${sql.id(name)}`,
    );
    const rank = ranks.length > 0 ? sql`row(${sql.join(ranks)})` : sql`true`;
    const sightings = sql`(SELECT ${this.#rowSighting()}, ${rank} AS ${RANK} FROM ${rows} AS given)`;
    const highestRanked = ({ value, seenAt }: Field): Sql => sql`
      CASE WHEN ${RANK} IS NOT DISTINCT FROM max(CASE WHEN ${value} IS NOT NULL THEN ${RANK} END) OVER (PARTITION BY ${keys})
        THEN ${value} END AS ${value}, ${seenAt}`;
    const isTied = (value: Sql): Sql | boolean =>
      tieBreak !== 'greatest' && sql`min(${value}) OVER same_key IS DISTINCT FROM max(${value}) OVER same_key`;
    // Most keys have one row left after the join, and skip the window.
    return sql`
      WITH times AS (
        SELECT ${keys}, ${this.#each(({ seenAt }) => sql`max(${seenAt}) AS ${seenAt}`)} FROM ${sightings} GROUP BY ${keys}
      ), newest AS MATERIALIZED (
        SELECT ${this.#keysOf('seen')}, ${RANK},
          ${this.#each(({ value, seenAt }) => sql`CASE WHEN seen.${seenAt} = times.${seenAt} THEN ${value} END AS ${value}, times.${seenAt}`)}
        FROM ${sightings} AS seen JOIN times ON ${this.#sameKey('seen', 'times')}
        WHERE CASE ${this.#each(({ seenAt }) => sql`WHEN seen.${seenAt} = times.${seenAt} THEN true`, sql` `)} END
      ), repeated AS MATERIALIZED (
        SELECT ${keys} FROM newest GROUP BY ${keys} HAVING count(*) > 1
      ), contenders AS (
        SELECT ${ranks.length > 0 ? sql`${keys}, ${this.#each(highestRanked)}` : sql`*`}
        FROM newest SEMI JOIN repeated ON ${this.#sameKey('newest', 'repeated')}
      )
      SELECT ${keys}, ${this.#each((field) => sql`${field.value}, ${field.seenAt}, false AS ${field.isTied}`)}
      FROM newest ANTI JOIN repeated ON ${this.#sameKey('newest', 'repeated')}
      UNION ALL
      SELECT ${keys}, ${this.#each(({ value, seenAt }) => sql`max(${value}) OVER same_key, ${seenAt}, ${isTied(value)}`)}
      FROM contenders WINDOW same_key AS (PARTITION BY ${keys}) QUALIFY row_number() OVER same_key = 1`;
  }

  /** The stored rows of the keys that `arrived` has, or of the others. */
  #joined({ table, times }: Stored, kind: 'SEMI' | 'ANTI'): Stored {
    const join = (rows: Sql): Sql =>
      sql`(FROM ${rows} AS given ${sql.raw(kind)} JOIN arrived ON ${this.#sameKey('given', 'arrived')})`;
    return { table: join(table), times: times && join(times) };
  }

  /**
   * Makes the table `updated`, of the newest sightings of the keys in `rows`, and gives the stored rows of all other keys.
   * It gives nothing if only the whole input can tell: a replaced value has no successor, or a new row contests a standing
   * one at the same time. `rows` has every row of the replaced spans, so ties within those are decided here.
   */
  async update(db: Database, stored: Stored, rows: Sql, replaced: readonly Span[]): Promise<Stored | undefined> {
    const isReplaced = (time: Sql): Sql =>
      sql.join(
        [sql`false`, ...replaced.map(([first, last]) => sql`epoch_ms(${time}) BETWEEN ${first} AND ${last}`)],
        sql` OR `,
      );
    const isUndecided = ({ value, seenAt, isTied }: Field): Sql => sql`
      CASE WHEN ${isReplaced(sql`own.${seenAt}`)} THEN (arrived.${seenAt} >= own.${seenAt}) IS NOT true
        WHEN arrived.${seenAt} = own.${seenAt}
        THEN arrived.${value} IS DISTINCT FROM own.${value} OR arrived.${isTied} <> own.${isTied} END`;
    const newer = ({ value, seenAt, isTied }: Field): Sql => {
      const isOwnNewer = sql`own.${seenAt} IS NOT NULL AND (arrived.${seenAt} >= own.${seenAt}) IS NOT true`;
      const choose = (part: Sql): Sql =>
        sql`CASE WHEN ${isOwnNewer} THEN own.${part} ELSE arrived.${part} END AS ${part}`;
      return sql.join([value, seenAt, isTied].map(choose));
    };
    await db.run(sql`CREATE TEMP TABLE arrived AS ${this.reduce(rows)}`);
    await db.run(sql`
      CREATE TEMP TABLE updated AS
      SELECT ${this.#keysOf('arrived')}, ${this.#each(newer)}, ${this.#each(isUndecided, sql` OR `)} AS ${IS_UNDECIDED}
      FROM arrived LEFT JOIN ${this.fromTable(this.#joined(stored, 'SEMI'))} AS own ON ${this.#sameKey('own', 'arrived')}`);

    const others = this.#joined(stored, 'ANTI');
    const times = others.times ? this.#timeNames.map(sql.id) : [this.#rowTime()];
    const undecided = await db.rows(sql`
      SELECT 1 FROM updated WHERE ${IS_UNDECIDED} UNION ALL
      SELECT 1 FROM ${others.times ?? others.table} AS given WHERE ${sql.join(times.map(isReplaced), sql` OR `)} LIMIT 1`);
    if (undecided.length === 0) return others;
    await db.run(sql`DROP TABLE updated; DROP TABLE arrived`);
    return undefined;
  }

  /** How many keys have a tie, and a few of them. */
  async ties(db: Database, sightings: Sql): Promise<{ count: number; sample: string[] } | undefined> {
    if (this.rules.tieBreak === 'greatest') return undefined;
    const rows = await db.rows<{ text: string; count: bigint }>(sql`
      SELECT to_json("tied key")::VARCHAR AS text, count(*) OVER () AS count
      FROM (SELECT ${sql.join(this.#keys)} FROM ${sightings} WHERE ${this.#each(({ isTied }) => isTied, sql` OR `)}) AS "tied key"
      ORDER BY "tied key" LIMIT ${SAMPLE_KEYS}`);
    return rows[0] && { count: Number(rows[0].count), sample: rows.map(({ text }) => text) };
  }

  #columns(): Sql {
    const column = (name: string, at: number): Sql =>
      this.rules.skipNulls
        ? this.#keptOf(this.#fields[at + 1] as Field)
        : sql`struct_extract(${this.#keptOf(this.#first)}, ${name})`;
    return sql.join([...this.#keys, ...this.#others.map((name, at) => sql`${column(name, at)} AS ${sql.id(name)}`)]);
  }

  /** The field that says when the key was last seen, and whether it is deleted. */
  get #first(): Field {
    return this.#fields[0] as Field;
  }

  toTable(sightings: Sql): Sql {
    return sql`SELECT ${this.#columns()} FROM ${sightings} WHERE NOT ${this.#isGone(this.#first)}`;
  }

  /** The table's rows and the deleted keys, which `IS_DELETED` tells apart. */
  toStates(sightings: Sql): Sql {
    return sql`SELECT ${this.#columns()}, ${this.#isGone(this.#first)} AS ${IS_DELETED} FROM ${sightings}`;
  }

  /** Most values are as new as their key, and then their time is left out. A NULL with a time was cleared by a deletion. */
  toTimes(sightings: Sql): Sql {
    const { time, recordsTies, deleted } = this.rules;
    const columns = this.#fields.flatMap((field, at) => {
      const [name, { seenAt, isTied }] = [this.#timeNames[at] as string, field];
      const stored =
        at === 0 ? seenAt : sql`CASE WHEN ${this.#isGone(field)} OR ${seenAt} <> "seen 0" THEN ${seenAt} END`;
      return [
        sql`${stored} AS ${sql.id(name)}`,
        ...(recordsTies ? [sql`${isTied} AS ${sql.id(`${name}_is_tied`)}`] : []),
      ];
    });
    if (deleted) columns.push(sql`${this.#isGone(this.#first)} AS ${sql.id(`${time}_is_deleted`)}`);
    return sql`SELECT ${sql.join([...this.#keys, ...columns])} FROM ${sightings}`;
  }
}
