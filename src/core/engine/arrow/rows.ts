import { type RecordBatch, Schema } from 'apache-arrow';
import { DataError } from '../../common/errors.js';
import type { Columns } from '../columns.js';
import type { Row } from '../connection.js';
import { encodeBatch } from './encode.js';
import { declaredType, field, mappingOf } from './types.js';
import { BATCH_BYTES, BATCH_ROWS, type Stored, sizeOf, storeAs } from './values.js';

/** Gathers plain rows for the next record batch. */
export class BatchBuilder {
  readonly #schema: Schema;
  readonly #names: ReadonlySet<string>;
  readonly #columns: { name: string; store(value: unknown): Stored; values: Stored[] }[];
  #rows = 0;
  #bytes = 0;

  constructor(columns: Columns) {
    const declared = Object.entries(columns);
    this.#schema = new Schema(declared.map(([name, type]) => field(name, mappingOf(declaredType(type)))));
    this.#names = new Set(Object.keys(columns));
    this.#columns = declared.map(([name, type]) => ({ name, store: storeAs(name, type), values: [] }));
  }

  get isEmpty(): boolean {
    return this.#rows === 0;
  }

  get isFull(): boolean {
    return this.#rows >= BATCH_ROWS || this.#bytes >= BATCH_BYTES;
  }

  add(row: object): void {
    if (typeof row !== 'object' || row === null)
      throw new DataError(`A row must be an object, not ${row === null ? 'null' : `a ${typeof row}`}.`);
    for (const name in row) {
      if (!this.#names.has(name)) throw new DataError(`A row has the undeclared column "${name}".`);
    }
    for (const { name, store, values } of this.#columns) {
      const given = (row as Row)[name];
      // Every object inherits a `constructor`, which may also be a column's name.
      const value = store(typeof given === 'function' && !Object.hasOwn(row, name) ? null : given);
      values.push(value);
      this.#bytes += sizeOf(value);
    }
    this.#rows++;
  }

  take(): RecordBatch {
    const columns = this.#columns.map(({ values }) => values.splice(0));
    const batch = encodeBatch(this.#schema, columns, this.#rows);
    this.#rows = this.#bytes = 0;
    return batch;
  }
}
