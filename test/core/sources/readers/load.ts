import { Readable } from 'node:stream';
import { isDeepStrictEqual } from 'node:util';
import test from 'ava';
import { fileAsset } from 'ingot';
import { withUnitsCompared } from '../../../../src/core/common/diagnostics.js';
import { Engine } from '../../../../src/core/engine/engine.js';
import { typedColumns } from '../../../../src/core/engine/parquet.js';
import { isSql, sql } from '../../../../src/core/engine/sql.js';

export const IN_PLACE = /read_csv|read_json_objects/;

let opened: Promise<Engine> | undefined;
test.after.always(async () => (await opened)?.close());

/** Lends a session and a folder of one engine, which all the tests of a file share. */
export async function withDuckdb(use) {
  opened ??= Engine.open({ threads: 2 });
  const engine = await opened;
  return engine.withFolder((folder) => engine.withSession((session) => use(session, folder)));
}

/** What an asset's source makes of files given as `{ path: content }`. */
export async function list(asset, files, { settings = {} } = {}) {
  const [notices, warnings] = [[], []];
  const listed = Object.entries(files).map(([path, content]) => {
    const bytes = Buffer.from(content);
    return { path, size: bytes.length, version: String(bytes.length), stream: async () => Readable.from([bytes]) };
  });
  const chunks = await asset.step.source.chunks({
    location: 'input',
    range: {},
    files: async () => listed,
    setting: (name) => settings[name],
    notify: (notice) => notices.push(notice),
    warn: (warning) => warnings.push(warning),
    report: ({ message }) => warnings.push(message),
  });
  return { chunks, notices, warnings };
}

/** Runs an asset's transform. `isRepaired` fails each query that reads a file of text in place, as DuckDB might. */
export async function transform(options, files, { settings = {}, isRepaired = false } = {}) {
  const { rows: asset } = fileAsset({ key: 'test/bronze/things', ...options });
  const [{ data: chunk }] = (await list(asset, files, { settings })).chunks;
  const result = { rows: [], rejects: [], findings: [], queries: [] };
  await withDuckdb(async (db, scratch) => {
    async function write(output, rows) {
      const { columns } = asset.step.outputs[output];
      if (isRepaired && isSql(rows) && IN_PLACE.test(rows.text)) throw new Error('Invalid Input Error');
      const query = isSql(rows) ? sql`(${rows})` : await db.load(columns, rows);
      const order = output === 'things' ? sql`ORDER BY ALL` : sql``;
      const found = await db.rows(sql`SELECT ${typedColumns(columns)} FROM ${query} ${order}`);
      result[output === 'things' ? 'rows' : 'rejects'] = found.map(Object.values);
      if (isSql(rows)) result.queries.push(rows.text);
    }
    const report = (finding) => result.findings.push(finding);
    const context = { chunk, db, scratch, signal: db.signal, write, report, progress() {}, markEmpty() {} };
    await asset.step.run({}, { ...context, allows: (code) => Boolean(options.allow?.[code]) });
  });
  return { ...result, findings: withUnitsCompared(result.findings).map(({ code, message }) => `${code}: ${message}`) };
}

/**
 * Reads files through `fileAsset`, as they come and again through the repair step, which must agree. Rows are lists of
 * values, and rejects are `[file, line, reason, text]`. There is a list of `findings` only if there are some.
 */
export async function read(options, files, how = {}) {
  const results = [];
  for (const isRepaired of [false, true]) {
    const { rows, rejects, findings } = await transform(options, files, { ...how, isRepaired });
    results.push({ rows, rejects, ...(findings.length > 0 && { findings }) });
  }
  const spell = (result) => JSON.stringify(result, (_, value) => (typeof value === 'bigint' ? `${value}n` : value));
  if (!isDeepStrictEqual(...results)) throw new Error(`The repair step disagrees:\n${results.map(spell).join('\n')}`);
  return results[0];
}

export const utf16 = (text) => Buffer.from(text, 'utf16le');
