import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { plural } from '../common/quantities.js';
import type { Engine } from '../engine/engine.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import type { QUERY_FORMATS } from './commands/lake.js';
import { formatTable } from './format.js';

export type Format = (typeof QUERY_FORMATS)[number];

const TABLE_ROWS = 1000;
const CELL_WIDTH = 100;
/** What a spreadsheet would run. A mere `-1`, `+1` or `@name` is left as it is. */
const FORMULA = String.raw`(?s)^\s*(=|[-+@].*[(|])`;

async function printTable(session: Session, rows: Sql): Promise<void> {
  const result = await session.result(sql`SELECT COLUMNS(*)::VARCHAR FROM ${rows} LIMIT ${TABLE_ROWS + 1}`);
  const cell = (value: unknown): string => {
    const text = String(value ?? 'NULL');
    return text.length > CELL_WIDTH ? `${text.slice(0, CELL_WIDTH - 1).replace(/\p{Cs}$/u, '')}…` : text;
  };
  const body = (await result.getRows()).slice(0, TABLE_ROWS).map((row) => row.map(cell));
  console.log(formatTable(result.columnNames(), body));
  const isCut = result.rowCount > TABLE_ROWS;
  console.error(isCut ? `The first ${TABLE_ROWS} rows; --format csv gives them all.` : plural(body.length, 'row'));
}

/** The same rows, with each column of the given types replaced. */
async function replacing(session: Session, rows: Sql, types: RegExp, replace: (column: Sql) => Sql): Promise<Sql> {
  const columns = await session.rows<{ column_name: string; column_type: string }>(sql`DESCRIBE FROM ${rows}`);
  const selection = columns.map(({ column_name, column_type }) => {
    const column = sql.id(column_name);
    return types.test(column_type) ? sql`${replace(column)} AS ${column}` : column;
  });
  return sql`(SELECT ${sql.join(selection)} FROM ${rows})`;
}

const asText = (cell: Sql): Sql => sql`if(regexp_matches(${cell}, ${FORMULA}), ${"'"} || ${cell}, ${cell})`;
// JSON has no NaN or infinity, but DuckDB would write them.
const ifFinite = (cell: Sql): Sql => sql`if(isfinite(${cell}), ${cell}, NULL)`;

/** Writes a relation to standard output, without holding it in memory. */
export async function printRows(engine: Engine, session: Session, rows: Sql, format: Format): Promise<void> {
  const copy = (relation: Sql, options: Sql): Promise<void> =>
    engine.withFolder(async (folder) => {
      const file = join(folder, 'result');
      await session.run(sql`COPY (FROM ${relation}) TO ${file} (${options})`);
      await pipeline(createReadStream(file), process.stdout, { end: false });
    });
  switch (format) {
    case 'table':
      return printTable(session, rows);
    case 'csv':
      return copy(await replacing(session, rows, /^VARCHAR$/, asText), sql`FORMAT csv, HEADER`);
    case 'json':
      return copy(await replacing(session, rows, /^(FLOAT|DOUBLE)$/, ifFinite), sql`FORMAT json, ARRAY true`);
    case 'parquet':
      return copy(rows, sql`FORMAT parquet, COMPRESSION zstd`);
    case 'arrow': {
      const { toIpc } = await import('../engine/arrow/ipc.js');
      return pipeline(toIpc(session.batches(rows)), process.stdout, { end: false });
    }
  }
}
