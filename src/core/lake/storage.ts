import type { Engine } from '../engine/engine.js';
import type { Store } from './stores/store.js';

/** What reading and writing a Delta table needs of its lake. */
export interface LakeStorage {
  readonly store: Store;
  readonly engine: Engine;
  /** How long a replaced file stays for time travel. */
  readonly retainMs: number;
}

/** Where a Delta table is. */
export interface TableLocation {
  readonly lake: LakeStorage;
  /** Its folder in the store. */
  readonly key: string;
  /** The same, for messages. */
  readonly url: string;
}
