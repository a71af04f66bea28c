import { randomUUID } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import * as duckdb from '@duckdb/node-api';
import { type Data, type RecordBatch, Vector } from 'apache-arrow';
import { DataError, listSome } from '../../common/errors.js';
import { type Columns, parseType, type Type } from '../columns.js';
import type { Batches, Connection } from '../connection.js';
import { emptyRelation } from '../parquet.js';
import { type Sql, sql } from '../sql.js';
import { canHold, getterOf } from './decode.js';
import { declaredType } from './types.js';
import { BATCH_BYTES, BATCH_ROWS, type Stored, sizeOf, storeAs } from './values.js';

/** DuckDB's vector size. */
const CHUNK_ROWS = 2048;
const NOT_BATCHES = 'Expected a stream of Arrow record batches: pass table.batches, or toBatches(columns, rows).';

type Wrapper = (value: Stored) => duckdb.DuckDBValue;

/** Nothing for a type whose values the driver takes as they are. */
function wrapperOf(type: Type): ((value: never) => duckdb.DuckDBValue) | undefined {
  switch (type.kind) {
    case 'date':
      return duckdb.dateValue;
    case 'timestamp':
      return duckdb.timestampTZValue;
    case 'binary':
      return duckdb.blobValue;
    case 'decimal':
      return (units: bigint) => duckdb.decimalValue(units, type.precision, type.scale);
    case 'list': {
      const item = toDuckdb(type.item);
      return (items: Stored[]) => duckdb.listValue(items.map(item));
    }
    case 'struct': {
      const fields = type.fields.map(({ name, type }) => ({ name, wrap: toDuckdb(type) }));
      return (values: Stored[]) =>
        duckdb.structValue(Object.fromEntries(fields.map(({ name, wrap }, at) => [name, wrap(values[at] ?? null)])));
    }
    case 'map': {
      const [wrapKey, wrapValue] = [toDuckdb(type.key), toDuckdb(type.value)];
      return (entries: [Stored, Stored][]) =>
        duckdb.mapValue(entries.map(([key, value]) => ({ key: wrapKey(key), value: wrapValue(value) })));
    }
    default:
      return undefined;
  }
}

function toDuckdb(type: Type): Wrapper {
  const wrap = wrapperOf(type);
  return (value) => (value === null || !wrap ? (value as duckdb.DuckDBValue) : wrap(value as never));
}

/** The batch's columns in the declared order, each as a function from a row's index to its value. */
function readersOf(columns: Columns, batch: RecordBatch): ((index: number) => Stored)[] {
  if (!Array.isArray(batch?.schema?.fields) || !Array.isArray(batch.data?.children)) throw new DataError(NOT_BATCHES);
  const given = batch.schema.fields.map(({ name }) => name.toLowerCase());
  const declared = Object.keys(columns).map((name) => name.toLowerCase());
  const missing = Object.keys(columns).filter((name) => !given.includes(name.toLowerCase()));
  const extra = given.filter((name, index) => !declared.includes(name) || given.indexOf(name) < index);
  if (missing.length > 0) throw new DataError(`A record batch lacks the declared columns ${listSome(missing)}.`);
  if (extra.length > 0) throw new DataError(`A record batch has undeclared or repeated columns: ${listSome(extra)}.`);

  return Object.entries(columns).map(([name, type]) => {
    const data = batch.data.children[given.indexOf(name.toLowerCase())] as Data;
    if (!canHold(parseType(type), data)) {
      throw new DataError(`The column "${name}" is declared as ${type}, but a record batch has it as ${data.type}.`);
    }
    const [get, store] = [getterOf(new Vector([data])), storeAs(name, type)];
    return (index) => store(get(index));
  });
}

async function append(
  appender: duckdb.DuckDBAppender,
  columns: Columns,
  batch: RecordBatch,
  signal: AbortSignal,
): Promise<void> {
  const readers = readersOf(columns, batch);
  const chunk = duckdb.DuckDBDataChunk.create(Object.values(columns).map(declaredType));
  const wrappers = Object.values(columns).map(parseType).map(toDuckdb);
  const pending = { rows: 0, bytes: 0 };
  for (let first = 0; first < batch.numRows; first += CHUNK_ROWS) {
    const length = Math.min(CHUNK_ROWS, batch.numRows - first);
    chunk.reset();
    chunk.rowCount = length;
    wrappers.forEach((wrap, column) => {
      const read = readers[column] as (index: number) => Stored;
      const vector = chunk.getColumnVector(column);
      for (let index = 0; index < length; index++) {
        const value = read(first + index);
        pending.bytes += sizeOf(value);
        vector.setItem(index, wrap(value));
      }
      vector.flush();
    });
    appender.appendDataChunk(chunk);
    pending.rows += length;
    if (pending.rows < BATCH_ROWS && pending.bytes < BATCH_BYTES) continue;
    // Only what has been flushed can spill. The pause lets heartbeats and a cancellation through.
    appender.flushSync();
    pending.rows = pending.bytes = 0;
    await setImmediate();
    signal.throwIfAborted();
  }
  appender.flushSync();
}

/** Copies batches into a new temporary table. If they fail, the table is gone. */
export async function loadBatches(session: Connection, columns: Columns, batches: Batches): Promise<Sql> {
  if (!(Symbol.asyncIterator in Object(batches) || Symbol.iterator in Object(batches)))
    throw new DataError(NOT_BATCHES);
  const name = `batches_${randomUUID()}`;
  const table = sql.id(name);
  await session.run(sql`CREATE TEMP TABLE ${table} AS FROM ${emptyRelation(columns)}`);
  try {
    for await (const batch of batches) {
      // An appender for each batch, because the code that makes the next one may move the session to another instance.
      await session.use(async (connection) => {
        const appender = await connection.createAppender(name, 'main', 'temp');
        try {
          await append(appender, columns, batch, session.signal);
        } finally {
          appender.clear();
          appender.closeSync();
        }
      });
    }
    return table;
  } catch (error) {
    await session.drop(table);
    throw error;
  }
}
