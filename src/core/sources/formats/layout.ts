import type { DuckdbType } from '../../engine/columns.js';
import { type Sql, sql } from '../../engine/sql.js';
import type { Target } from './shape.js';

export const TEXT: DuckdbType = { kind: 'named', name: 'VARCHAR' };
export const JSON_TEXT: DuckdbType = { kind: 'named', name: 'JSON' };

/** How DuckDB splits some files into fields. Everything after this is the same for all formats. */
export interface Layout {
  /** Files with the same key are scanned together. */
  key: string;
  /** The type of each column's field, by the column's index. Nothing where the files have none. */
  types: readonly (DuckdbType | undefined)[];
  /** Whether the scan knows each record's line, which a reject needs. */
  hasLines: boolean;
  /** Each line that is not blank is one record. */
  isByLine?: boolean;
  /**
   * A query with a row for each record: `file` (its number), `line`, `text` (for a reject; may be NULL),
   * `is_irregular` (the layout does not fit this record), and the fields under `cellName`.
   */
  scan(files: readonly { number: number; path: string }[]): Sql;
}

export const cellName = ({ index }: Pick<Target, 'index'>): Sql => sql.id(`cell ${index}`);

/** The number of the file that a row of `read_csv` or its like is from. */
export function fileNumber(files: readonly { number: number }[]): Sql {
  const numbers = files.map(({ number }) => number);
  return numbers.length === 1 ? sql`${numbers[0] as number}` : sql`${numbers}[file_index::BIGINT + 1]`;
}

export function anyOf(tests: readonly Sql[]): Sql {
  return sql`(${sql.join([sql`false`, ...tests], sql` OR `)})`;
}

export function allOf(tests: readonly Sql[]): Sql {
  return sql`(${sql.join([sql`true`, ...tests], sql` AND `)})`;
}
