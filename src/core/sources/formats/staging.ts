// Records that were split in JavaScript pass to DuckDB through a scratch file of JSON Lines.
import { randomUUID } from 'node:crypto';
import { closeSync, ftruncateSync, openSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from '../../engine/sql.js';
import { excerpt, REJECT_LIMIT, type Reject, tooManyRejects } from './faults.js';
import type { FileFields, Members } from './fields.js';
import { cellName, JSON_TEXT, type Layout } from './layout.js';
import type { Shape } from './shape.js';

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
  #bytes = 0;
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
        this.flush();
        return sql`SELECT file, line, text, false AS is_irregular, ${sql.join(cells)}
          FROM read_json(${sql.paths([this.#path])}, format = 'newline_delimited', hive_partitioning = false,
            maximum_object_size = ${Math.max(SMALLEST_OBJECT_LIMIT, 3 * this.#longest)},
            columns = {file: 'INTEGER', line: 'BIGINT', text: 'VARCHAR', cells: 'JSON[]'})
          WHERE file IN (${sql.join(files.map(({ number }) => number))})`;
      },
    };
  }

  add(record: { file: number; line: number; text: string | undefined; cells: readonly unknown[] }): void {
    const json = wellFormed(JSON.stringify(record));
    this.#longest = Math.max(this.#longest, json.length);
    this.#buffer += `${json}\n`;
    if (this.#buffer.length >= BUFFER_LENGTH) this.flush();
  }

  /** Writes what is held, and gives the length of the file. */
  flush(): number {
    const bytes = Buffer.from(this.#buffer);
    for (let at = 0; at < bytes.length; ) at += writeSync(this.#descriptor, bytes, at, undefined, this.#bytes + at);
    this.#buffer = '';
    this.#bytes += bytes.length;
    return this.#bytes;
  }

  /** Discards the records that were added since `flush` gave this length. */
  truncate(length: number): void {
    ftruncateSync(this.#descriptor, length);
    [this.#buffer, this.#bytes] = ['', length];
  }

  remove(): void {
    closeSync(this.#descriptor);
    rmSync(this.#path);
  }
}

export interface FileRecord extends Members {
  /** Where it starts. The first line is 1. */
  line: number;
  /** As the file has it. Without this, a reject shows the fields. */
  text?: string;
  /** The objects or elements around it, from the nearest on. */
  parents?: readonly Members[];
}

export function spellMembers({ names, values }: Members): string {
  return names.map((name, index) => `${name}=${JSON.stringify(values[index])}`).join(' ');
}

/** Takes the records of one file from its splitter. */
export class RecordSink {
  readonly shape: Shape;
  readonly rejects: Reject[] = [];
  count = 0;

  constructor(
    readonly fields: FileFields,
    readonly staging: Staging,
    readonly file: number,
  ) {
    this.shape = fields.shape;
  }

  /** Says whether the record was staged, and not rejected. */
  add(record: FileRecord): boolean {
    const { line, text } = record;
    const { cells, conflict } = this.fields.match(record, record.parents);
    if (conflict || cells.length === 0) {
      const reason = conflict
        ? `two values for ${conflict.column}: give the exact name or the position of its field in "fields"`
        : 'none of its fields is a column of the table';
      this.reject(line, reason, text ?? spellMembers(record));
      return false;
    }
    this.staging.add({ file: this.file, line, text: text && excerpt(text), cells });
    this.count++;
    return true;
  }

  reject(line: number, reason: string, text: string): void {
    // A copy, because a slice would keep the whole block that it came from in memory.
    const reject = { line, reason, text: Buffer.from(excerpt(text)).toString() };
    if (this.rejects.push(reject) > REJECT_LIMIT) throw tooManyRejects(reject);
  }
}
