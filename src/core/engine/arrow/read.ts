import { randomUUID } from 'node:crypto';
import type { DuckDBType } from '@duckdb/node-api';
import { type RecordBatch, Schema } from 'apache-arrow';
import { parseDuckdbType } from '../columns.js';
import { type Connection, nameOf } from '../connection.js';
import { convertScalars } from '../nested.js';
import { type Sql, sql } from '../sql.js';
import type { Named } from '../type-syntax.js';
import { encodeBatch } from './encode.js';
import { field, mappingOf } from './types.js';
import { BATCH_BYTES, BATCH_ROWS } from './values.js';

const FIRST_BATCH_ROWS = 64;

/** A query in brackets; an input, such as `read_parquet(...)`, cannot stand in them and needs none. */
async function asRelation(session: Connection, rows: Sql): Promise<Sql> {
  const isInput = !(await session.parses(rows)) && (await session.parses(sql`FROM ${rows}`));
  // The line break ends a comment on the query's last line.
  return sql`(${isInput ? sql`FROM ${rows}` : rows}
    )`;
}

/** Text is fetched as bytes: decoding it would be wasted, and would drop a byte order mark at its start. */
function withTextAsBytes(column: Sql, type: DuckDBType): Sql {
  // CASE, which rebuilds a struct, cannot hold an array of fixed length.
  if (/\[\d+\]/.test(nameOf(type))) return column;
  return convertScalars<Named>(column, parseDuckdbType(nameOf(type)), (text, { name }) =>
    name === 'VARCHAR' ? sql`encode(${text})` : undefined,
  );
}

async function* readPages(session: Connection, table: Sql, names: readonly string[]): AsyncIterable<RecordBatch> {
  const types = (await session.result(sql`FROM ${table} LIMIT 0`)).columnTypes();
  const schema = new Schema(types.map((type, index) => field(names[index] as string, mappingOf(type))));
  const selection = sql.join(types.map((type, index) => withTextAsBytes(sql.id(`c${index}`), type)));
  for (let first = 0, wanted = FIRST_BATCH_ROWS; ; ) {
    const page = await session.result(sql`
      SELECT ${selection} FROM ${table} WHERE rowid >= ${first} AND rowid < ${first + wanted} ORDER BY rowid`);
    const { rowCount } = page;
    if (rowCount === 0 && first > 0) return;
    const values = await page.getColumns();
    const columns = page.columnTypes().map((type, index) => values[index]?.map(mappingOf(type).store) ?? []);
    const batch = encodeBatch(schema, columns, rowCount);
    yield batch;
    if (rowCount < wanted) return;
    first += rowCount;
    wanted = Math.min(BATCH_ROWS, wanted * 4, Math.ceil((rowCount * BATCH_BYTES) / batch.data.byteLength));
  }
}

/**
 * The rows in the query's order. No rows give one empty batch, which has the schema.
 *
 * A connection drops an open result at its next statement, and no other connection sees its temporary tables. So the
 * result waits in a table, which can spill, and each batch is a statement of its own.
 */
export async function* readBatches(session: Connection, rows: Sql): AsyncIterable<RecordBatch> {
  const relation = await asRelation(session, rows);
  const names = (await session.describe(sql`FROM ${relation}`)).map(({ name }) => name);
  const table = sql.id(`result_${randomUUID()}`);
  // Renamed, because a column called `rowid` would hide the table's own.
  const positions = sql.join(names.map((_, index) => sql.id(`c${index}`)));
  await session.run(sql`CREATE TEMP TABLE ${table} AS FROM ${relation} AS result(${positions})`);
  try {
    yield* readPages(session, table, names);
  } finally {
    await session.drop(table);
  }
}
