// What keeps erased rows out of a table: salted hashes of their values in the columns that the condition read. They
// lie outside the table's folder, so they also hold for a table that is built again from nothing.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { type Columns, type ColumnType, duckdbType } from '../engine/columns.js';
import { readParquet } from '../engine/parquet.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import type { LakeStorage } from './storage.js';
import type { Store } from './stores/store.js';

export const ERASURES = '_ingot/erasures';

export interface Erasure {
  salt: string;
  /** With the types that they had. */
  columns: Columns;
}

/** The hashes are a Parquet file beside it, which is written first. */
export const hashesOf = (path: string): string => path.replace(/json$/, 'hashes');

function textOf(name: string, was: ColumnType, is: ColumnType | undefined): Sql {
  const column = sql.id(name);
  const value = sql`TRY_CAST(${column} AS ${sql.raw(duckdbType(was))})`;
  // The text of a time depends on the session's zone.
  const text = was === 'timestamp' ? sql`epoch_us(${value})::VARCHAR` : sql`${value}::VARCHAR`;
  if (is === undefined || is === was) return text;
  // A value that the earlier type cannot hold is none that was erased.
  return sql`if(TRY_CAST(${value} AS ${sql.raw(duckdbType(is))}) IS NOT DISTINCT FROM ${column}, ${text}, ${randomUUID()})`;
}

/** The hash of a row of a table that has these columns now. */
export function hashOf({ salt, columns }: Erasure, now: Columns = columns): Sql {
  const texts = Object.entries(columns).map(([name, type]) => textOf(name, type, now[name]));
  return sql`unhex(sha256(${salt} || to_json([${sql.join(texts)}])::VARCHAR))`;
}

/** A condition that holds for the rows whose hash a local file has. */
export function isErased(erasure: Erasure, hashes: string, now?: Columns): Sql {
  return sql`${hashOf(erasure, now)} IN (SELECT _ingot_hash FROM ${readParquet([hashes])})`;
}

/** Writes the hashes of some rows into a folder, and returns the file. */
export async function writeHashes(session: Session, erasure: Erasure, rows: Sql, folder: string): Promise<string> {
  const path = join(folder, randomUUID());
  await session.run(
    sql`COPY (SELECT DISTINCT ${hashOf(erasure)} AS _ingot_hash FROM ${rows}) TO ${path} (FORMAT parquet)`,
  );
  return path;
}

export async function recordErasure(
  { store }: LakeStorage,
  key: string,
  erasure: Erasure,
  hashes: string,
): Promise<void> {
  const path = `${ERASURES}/${key}/${randomUUID()}.json`;
  await store.upload(hashes, hashesOf(path));
  await store.write(path, JSON.stringify(erasure));
}

export async function copyErasures(store: Store, from: string, to: string): Promise<void> {
  const paths = (await store.list(`${ERASURES}/${from}`)).map(({ path }) => path).sort();
  for (const path of paths) await store.copy(path, `${ERASURES}/${to}/${path.replace(/.*\//, '')}`);
}
