import type { Engine } from '../engine/engine.js';
import type { Store } from './stores/store.js';
import { Table } from './table.js';

/** A store of Delta tables, each in the folder of its key. */
export class Lake {
  readonly #tables = new Map<string, Table>();

  constructor(
    readonly store: Store,
    readonly engine: Engine,
    /** How long a replaced file stays for time travel. */
    readonly retainMs = 0,
  ) {}

  table(key: string): Table {
    const table = this.#tables.get(key) ?? new Table(this, key);
    this.#tables.set(key, table);
    return table;
  }
}
