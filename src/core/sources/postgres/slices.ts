// Cuts a relation into the chunks that are copied. The server counts and hashes each, so only changed ones travel.

import type { Finding } from '../../common/diagnostics.js';
import { UsageError } from '../../common/errors.js';
import { plural } from '../../common/quantities.js';
import { intervalOf, timeIdAt, type ZonedPeriod } from '../../define/partitions.js';
import type { SourceContext } from '../../define/source.js';
import { type Field, INTEGER_TYPES, type Relation, TIME_TYPES } from './relation.js';
import type { Transaction } from './transaction.js';

export interface Slice {
  id: string;
  time?: Date;
  /** Changes whenever its rows do. */
  version: string;
  /** A condition in PostgreSQL's SQL. */
  where: string;
  rows: number;
}

interface Group {
  group: string | null;
  rows: string;
  hash: string | null;
}

const ROWS_A_SLICE = 25_000n;
const MOST_SLICES = 128n;
/** A range's width is a power of this, so a growing table is seldom cut anew. */
const WIDTH_STEP = 4n;

const timeLiteral = (time: number): string => `TIMESTAMPTZ '${new Date(time).toISOString()}'`;
const isOrdinaryTime = ({ sql }: Field): string => `${sql} >= '1000-01-01' AND ${sql} < '9999-01-01'`;

export class Slicer {
  /** About the rows that are in no slice. */
  readonly findings: Finding[] = [];

  constructor(
    readonly transaction: Transaction,
    readonly relation: Relation,
    /** The declared columns, as `rowOfText` gives them. */
    readonly row: string,
  ) {}

  /** The rows that meet a condition, as one slice. */
  async where(condition: string): Promise<Slice> {
    const [all] = await this.#groups('NULL', condition);
    return this.#slice('rows', all, condition);
  }

  /** A slice for each partition in the range that has rows. */
  async byTime(column: string, { period, zone }: ZonedPeriod, range: SourceContext['range']): Promise<Slice[]> {
    const field = this.relation.field(column);
    if (!TIME_TYPES.includes(field.type) || field.isArray) {
      throw new UsageError(`its time, ${column}, must be a date or a timestamp, not ${field.type}`);
    }
    // A date has no zone. A timestamp without one is in UTC, as the session is. A zone's name holds no quote.
    const isDate = field.type === 'date';
    const wall = zone && !isDate ? `(${field.sql}::timestamptz AT TIME ZONE '${zone}')` : field.sql;
    const edge = (time: number): string =>
      zone && isDate ? `DATE '${timeIdAt({ period: 'day', zone }, time)}'` : timeLiteral(time);
    const between = (start?: number, end?: number): string =>
      [
        start === undefined ? 'true' : `${field.sql} >= ${edge(start)}`,
        end === undefined ? 'true' : `${field.sql} < ${edge(end)}`,
      ].join(' AND ');
    const groups = await this.#groups(
      `CASE WHEN ${isOrdinaryTime(field)} THEN to_char(date_trunc('${period}', ${wall}), 'YYYY-MM-DD"T"HH24:00Z') END`,
      `${between(range.start?.getTime(), range.end?.getTime())} OR (${isOrdinaryTime(field)}) IS NOT true`,
    );
    return groups.flatMap((found) => {
      if (found.group === null) {
        const count = Number(found.rows);
        this.findings.push({
          code: 'unplacedRows',
          count,
          message: `It has no partition for ${plural(count, 'row')} whose ${column} is NULL, infinite or outside the years 1000 to 9998`,
          remedy: `give them a time in a query, as with coalesce(${column}, ...)`,
        });
        return [];
      }
      const { start, end } = intervalOf({ period, zone }, timeIdAt(period, Date.parse(found.group)));
      return { ...this.#slice('rows', found, between(start, end)), time: new Date(start) };
    });
  }

  /** Ranges of the primary key, in which an update changes only one, or else of the cursor. */
  async byRange(cursor: Field): Promise<Slice[]> {
    const field = this.relation.key ?? cursor;
    const isTime = TIME_TYPES.includes(field.type);
    if (field.isArray || !(isTime || INTEGER_TYPES.includes(field.type))) {
      throw new UsageError(`its cursor must be an integer, a date or a timestamp, not ${field.type}`);
    }
    const hasPlace = isTime ? isOrdinaryTime(field) : `${field.sql} IS NOT NULL`;
    // A time's place is its day.
    const place = isTime ? `(${field.sql}::date - DATE '1970-01-01')` : field.sql;
    const bound = (at: bigint): string => (isTime ? `DATE '1970-01-01' + ${at}` : String(at));
    const width = await this.#width(place, hasPlace);
    const groups = await this.#groups(`CASE WHEN ${hasPlace} THEN floor(${place}::numeric(38, 19) / ${width}) END`);
    if (groups.length === 0) return [this.#slice('rows', undefined, 'false')];
    return groups.map((found) => {
      if (found.group === null) return this.#slice('no-cursor', found, `(${hasPlace}) IS NOT true`);
      const start = BigInt(found.group) * width;
      const where = `${hasPlace} AND ${field.sql} >= ${bound(start)} AND ${field.sql} < ${bound(start + width)}`;
      return this.#slice(`from-${start}`, found, where);
    });
  }

  async #width(place: string, hasPlace: string): Promise<bigint> {
    const [extent] = await this.transaction.rows<{ rows: string; span: string }>(
      `SELECT count(*) AS rows, coalesce(max(${place})::numeric - min(${place}), 0) AS span
       FROM ${this.relation.from} WHERE ${hasPlace}`,
    );
    const wanted = BigInt(extent?.rows ?? 0) / ROWS_A_SLICE + 1n;
    const slices = wanted < MOST_SLICES ? wanted : MOST_SLICES;
    let width = 1n;
    while (width * slices <= BigInt(extent?.span ?? 0)) width *= WIDTH_STEP;
    return width;
  }

  #groups(group: string, where = 'true'): Promise<Group[]> {
    return this.transaction.rows<Group>(
      `SELECT (${group})::text AS "group", count(*) AS rows, sum(hashtextextended(${this.row}::text, 0)) AS hash
       FROM ${this.relation.from} WHERE ${where} GROUP BY 1 ORDER BY 1`,
    );
  }

  #slice(id: string, found: Group | undefined, where: string): Slice {
    return { id, version: `${found?.rows ?? 0}:${found?.hash ?? 0}`, where, rows: Number(found?.rows ?? 0) };
  }
}
