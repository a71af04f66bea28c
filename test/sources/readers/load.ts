import { Readable } from 'node:stream';
import { fileAsset } from 'ingot';
import { testAsset } from 'ingot/testing';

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

export const utf16 = (text) => Buffer.from(text, 'utf16le');
