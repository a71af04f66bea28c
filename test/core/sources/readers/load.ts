import { Readable } from 'node:stream';
import test from 'ava';
import { fileAsset } from 'ingot';
import { testAsset } from 'ingot/testing';
import { Engine } from '../../../../src/core/engine/engine.js';
import { typedColumns } from '../../../../src/core/engine/parquet.js';
import { sql } from '../../../../src/core/engine/sql.js';
import { Reader } from '../../../../src/core/sources/formats/readers/reader.js';
import { Shape } from '../../../../src/core/sources/formats/readers/shape.js';

let opened: Promise<Engine> | undefined;
test.after.always(async () => (await opened)?.close());

/** Lends a session and a folder of one engine, which all the tests of a file share. */
export async function withDuckdb(use) {
  opened ??= Engine.open({ threads: 2 });
  const engine = await opened;
  return engine.withFolder((folder) => engine.withSession((session) => use(session, folder)));
}

/** What an asset's source makes of files given as `{ path: content }`, which arrive in blocks of this size. */
export async function list(asset, files, { settings = {}, blockSize = 1 << 16 } = {}) {
  const [notices, warnings] = [[], []];
  const listed = Object.entries(files).map(([path, content]) => {
    const bytes = Buffer.from(content);
    const blocks = Array.from({ length: Math.ceil(bytes.length / blockSize) }, (_, index) =>
      bytes.subarray(index * blockSize, (index + 1) * blockSize),
    );
    return { path, size: bytes.length, version: String(bytes.length), stream: async () => Readable.from(blocks) };
  });
  const chunks = await asset.step.source.chunks({
    location: 'input',
    files: async () => listed,
    setting: (name) => settings[name],
    notify: (notice) => notices.push(notice),
    warn: (warning) => warnings.push(warning),
  });
  return { chunks, notices, warnings };
}

/** Reads files through `fileAsset`. Rows are lists of values, and rejects are `[file, line, reason, text]`. */
export async function load(options, files, how = {}) {
  const tables = fileAsset({ key: 'test/bronze/things', ...options });
  const [{ data }] = (await list(tables.rows, files, how)).chunks;
  const read = (asset) => testAsset(asset, { chunk: data });
  const { rows, checks } = await read(tables.rows);
  const hasWarning = checks.some(({ failures }) => failures > 0);
  const rejects = hasWarning ? (await read(tables.rejects)).rows : [];
  return { rows: rows.map(Object.values), rejects: rejects.map(Object.values) };
}

/** The same as `load`, but quicker, with no checks, and with the reader's `sizes`. */
export async function read(options, files, { sizes, onQuery, ...how } = {}) {
  const [{ data: chunk }] = (await list(fileAsset({ key: 'test/bronze/things', ...options }).rows, files, how)).chunks;
  const { columns, fields = {}, required = [], mayLack = [], sheet } = options;
  return withDuckdb(async (db, scratch) => {
    const shape = new Shape({ columns, fields, required });
    const reader = new Reader(
      { shape, mayLack, sheet, sizes },
      { chunk, db, scratch, signal: db.signal, progress() {} },
    );
    let rows = [];
    await reader.read(async (query) => {
      await onQuery?.(query, db);
      rows = await db.rows(sql`SELECT ${typedColumns(columns)} FROM (${query}) ORDER BY ALL`);
    });
    const rejects = reader.rejects.map(({ file, line, reason, text }) => [
      file,
      line ? BigInt(line) : null,
      reason,
      text ?? null,
    ]);
    return { rows: rows.map(Object.values), rejects };
  });
}

export const utf16 = (text) => Buffer.from(text, 'utf16le');
