// DuckDB keeps its catalog, its secrets and many settings for a whole instance. Only temporary tables are a connection's.
import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { DuckDBConnection } from '@duckdb/node-api';
import { type Sql, sql } from './sql.js';
import { statementsOf, tokensOf } from './sql-tokens.js';

const QUERY = String.raw`\(|select|from|with|values|describe|summarize|pivot|unpivot|copy`;
const TEMPORARY_TABLE = String.raw`create (or replace )?temp(orary)? table (if not exists )?\S+ as`;
const LOCAL_STATEMENT = new RegExp(`^(${QUERY}|${TEMPORARY_TABLE}|insert|update|delete|drop table) `, 'i');
const OPENING_LENGTH = 500;

function openingOf(statement: string): string {
  const tokens = tokensOf(statement.slice(0, OPENING_LENGTH)).filter(({ kind }) => kind !== 'comment');
  return tokens.map(({ text }) => `${text.startsWith('"') ? 'name' : text} `).join('');
}

/** Whether a script only runs queries and fills temporary tables. Any statement that is not known to do so counts against it. */
export function staysInConnection(script: Sql): boolean {
  return statementsOf(script.text).every((statement) => LOCAL_STATEMENT.test(openingOf(statement)));
}

/** Copies between two instances through a database file, which keeps every type. Rows keep their order. */
export async function copyTemporaryTables(from: DuckDBConnection, to: DuckDBConnection, folder: string): Promise<void> {
  const listed = await from.runAndReadAll('SELECT table_name FROM duckdb_tables() WHERE temporary');
  const tables = listed.getRows().map(([name]) => sql.id(String(name)));
  if (tables.length === 0) return;
  const [path, file] = [join(folder, 'tables.duckdb'), sql.id(randomUUID())];
  async function withFile(connection: DuckDBConnection, copy: (table: Sql) => Sql): Promise<void> {
    await connection.run(sql`ATTACH ${path} AS ${file} (STORAGE_VERSION 'latest')`.text);
    try {
      for (const table of tables) await connection.run(copy(table).text);
    } finally {
      await connection.run(sql`DETACH ${file}`.text);
    }
  }
  await withFile(from, (table) => sql`CREATE TABLE ${file}.${table} AS FROM temp.${table} ORDER BY rowid`);
  await withFile(to, (table) => sql`CREATE TEMP TABLE ${table} AS FROM ${file}.${table} ORDER BY rowid`);
  await rm(path);
}
