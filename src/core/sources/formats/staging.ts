// Records that were split in JavaScript pass to DuckDB through a scratch file of JSON Lines.
import { randomUUID } from 'node:crypto';
import { closeSync, ftruncateSync, openSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from '../../engine/sql.js';
import { cellName, JSON_TEXT, type Layout } from './layout.js';
import type { Shape } from './shape.js';
import { withoutRepeatMarks } from './split/json-values.js';

const BUFFER_LENGTH = 1 << 20;
/** DuckDB takes a buffer of twice its limit on a JSON record for each thread, so the limit follows the records. */
const SMALLEST_OBJECT_LIMIT = 1 << 22;

/** DuckDB refuses half of a surrogate pair, which `JSON.stringify` writes as an escape. */
function wellFormed(json: string): string {
  if (!json.includes('\\ud')) return json;
  return json.replace(/\\\\|\\ud[89a-f]../g, (escaped) => (escaped === '\\\\' ? escaped : '\ufffd'));
}

/** The staged records of any number of files. */
export class Staging {
  readonly layout: Layout;
  readonly #path: string;
  readonly #descriptor: number;
  #buffer = '';
  /** Of the file, and of the buffer. */
  #bytes = 0;
  #heldBytes = 0;
  #longest = 0;

  constructor(folder: string, { targets }: Shape) {
    this.#path = join(folder, randomUUID());
    this.#descriptor = openSync(this.#path, 'w');
    const cells = targets.map((target) => sql`cells[${target.index + 1}] AS ${cellName(target)}`);
    this.layout = {
      key: this.#path,
      types: targets.map(() => JSON_TEXT),
      hasLines: true,
      scan: (files) => {
        this.#flush();
        return sql`SELECT file, line, text, false AS is_irregular, ${sql.join(cells)}
          FROM read_json(${sql.paths([this.#path])}, format = 'newline_delimited', hive_partitioning = false,
            maximum_object_size = ${Math.max(SMALLEST_OBJECT_LIMIT, 3 * this.#longest)},
            columns = {file: 'INTEGER', line: 'BIGINT', text: 'VARCHAR', cells: 'JSON[]'})
          WHERE file IN (${sql.join(files.map(({ number }) => number))})`;
      },
    };
  }

  add(record: { file: number; line: number; text: string | undefined; cells: readonly unknown[] }): void {
    const json = wellFormed(withoutRepeatMarks(JSON.stringify(record)));
    this.#longest = Math.max(this.#longest, json.length);
    this.#buffer += `${json}\n`;
    this.#heldBytes += Buffer.byteLength(json) + 1;
    if (this.#buffer.length >= BUFFER_LENGTH) this.#flush();
  }

  get length(): number {
    return this.#bytes + this.#heldBytes;
  }

  #flush(): void {
    const bytes = Buffer.from(this.#buffer);
    for (let at = 0; at < bytes.length; ) at += writeSync(this.#descriptor, bytes, at, undefined, this.#bytes + at);
    [this.#buffer, this.#heldBytes] = ['', 0];
    this.#bytes += bytes.length;
  }

  /** Discards the records that were added since it had this `length`. */
  truncate(length: number): void {
    this.#flush();
    ftruncateSync(this.#descriptor, length);
    this.#bytes = length;
  }

  remove(): void {
    closeSync(this.#descriptor);
    rmSync(this.#path);
  }
}
