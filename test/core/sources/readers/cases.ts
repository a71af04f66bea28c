import test from 'ava';
import { read } from './load.js';

export interface Case {
  /** `name:type`, or a name alone for a string. */
  columns: string;
  files: Record<string, string | Buffer>;
  settings?: Record<string, string>;
  options?: object;
  rows?: unknown[][];
  /** Each as `file:line reason`, and then each finding as `code: message`. */
  rejects?: RegExp[];
  fails?: RegExp;
}

const plain = (value) =>
  typeof value === 'bigint' ? Number(value) : value instanceof Uint8Array ? Buffer.from(value) : value;

export function testCases(cases: Record<string, Case>) {
  for (const [name, { columns, files, settings, options, rows, rejects = [], fails }] of Object.entries(cases)) {
    test.serial(name, async (t) => {
      const declared = Object.fromEntries(columns.split(' ').map((column) => [...column.split(':'), 'string']));
      const format = ['csv', 'json', 'xml', 'xlsx', 'parquet'];
      const result = read({ format, columns: declared, ...options }, files, { settings });
      if (fails) return void (await t.throwsAsync(result, { name: 'DataError', message: fails }));
      const found = await result;
      const said = found.rejects
        .map(([file, line, reason]) => `${file}:${line} ${reason}`)
        .concat(found.findings ?? []);
      t.deepEqual(
        found.rows.map((row) => row.map(plain)),
        rows,
        said.join('\n'),
      );
      t.is(said.length, rejects.length, said.join('\n'));
      for (const [index, pattern] of rejects.entries()) t.regex(said[index], pattern);
    });
  }
}
