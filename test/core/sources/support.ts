import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, symlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { crc32, deflateRawSync } from 'node:zlib';
import { fileAsset } from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { openSource } from '../../support/hourly-files.js';
import { ROOT, tempFolder, writeFile } from '../../support/ingot.js';

export const notes = (options = {}) =>
  fileAsset({ key: 'test/bronze/notes', format: 'csv', columns: { id: 'long', note: 'string' }, ...options });

export const csv = (...ids) => `id,note\n${ids.map((id) => `${id},n${id}\n`).join('')}`;

/** With an old modification time, so that no listing waits to see whether it is still being written. */
export function writeOld(path, content) {
  writeFile(path, content);
  utimesSync(path, 1e9, 1e9);
}

export function folderOf(t, files) {
  const folder = tempFolder(t);
  for (const [path, content] of Object.entries(files)) writeOld(join(folder, path), content);
  return folder;
}

/** Lists and builds a table as runs do, all with the same downloads. */
export function openTable(t, table, location, defaults = {}) {
  const source = openSource(t, location, { source: table.step.source, ...defaults });
  async function rows(options?) {
    const found = [];
    for (const { data, time } of await source.list(options)) {
      const partition = time?.toISOString().slice(0, 7);
      found.push(...(await testAsset(table, { chunk: data, partition })).rows);
    }
    return found;
  }
  const ids = async (options?) => (await rows(options)).map(({ id }) => Number(id)).sort((a, b) => a - b);
  const paths = async () => (await source.list()).flatMap(({ parts }) => parts);
  return { ...source, rows, ids, paths };
}

const numbers = (bytes, ...values) =>
  Buffer.concat(values.map((value) => Buffer.from(new Uint32Array([value]).buffer, 0, bytes)));

/** A zip of `{ name: content }`. `lies` replaces the `size`, `crc` or `flags` that it states for each member. */
export function zip(files, lies = {}) {
  const [bodies, directory] = [[], []];
  let offset = 0;
  for (const [text, content] of Object.entries(files)) {
    const [name, packed] = [Buffer.from(text), deflateRawSync(content)];
    const { size = Buffer.byteLength(content), crc = crc32(content), flags = 0 } = lies;
    const header = [numbers(2, 20, flags, 8, 0, 33), numbers(4, crc, packed.length, size), numbers(2, name.length, 0)];
    directory.push(numbers(4, 0x02014b50), numbers(2, 20), ...header, numbers(2, 0, 0, 0), numbers(4, 0, offset), name);
    bodies.push(Buffer.concat([numbers(4, 0x04034b50), ...header, name, packed]));
    offset += bodies.at(-1).length;
  }
  const [contents, count] = [Buffer.concat(directory), bodies.length];
  const end = [numbers(4, 0x06054b50), numbers(2, 0, 0, count, count), numbers(4, contents.length, offset)];
  return Buffer.concat([...bodies, contents, ...end, numbers(2, 0)]);
}

/** What 7-Zip makes of `{ name: content }` with these switches, such as `-txz`. */
export function packed(t, files, ...switches) {
  const archive = `${randomUUID()}.out`;
  const cwd = folderOf(t, files);
  const program = join(ROOT, 'node_modules/7z-wasm/cli.js');
  execFileSync(process.execPath, [program, 'a', ...switches, '-spd', archive, '--', ...Object.keys(files)], { cwd });
  return readFileSync(join(cwd, archive));
}

/** A project outside the checkout, whose configuration is the example under a heading of docs/sources.md. */
export function projectFromManual(t, heading, edit = (code) => code) {
  const manual = readFileSync(join(ROOT, 'docs/sources.md'), 'utf8');
  const [, code, command] = new RegExp(`## ${heading}\n+\`{3}ts\n(.*?)\`{3}\n+\`{3}sh\n(.*?)\n`, 's').exec(manual);
  const cwd = folderOf(t, { 'package.json': '{"type":"module"}', 'ingot.config.ts': edit(code) });
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/ingot'));
  return {
    cwd,
    args: edit(command)
      .replace(/.*?ingot /, '')
      .split(' '),
  };
}
