import type { Engine } from '../engine/engine.js';
import type { Store } from './stores/store.js';

/** What reading and writing a Delta table needs of its lake. */
export interface LakeStorage {
  readonly store: Store;
  readonly engine: Engine;
  /** This process's `retain` setting. `retentionOf` says what applies without one. */
  readonly retainMs?: number | undefined;
}

/** Where a Delta table is. */
export interface TableLocation {
  readonly lake: LakeStorage;
  /** Its folder in the store. */
  readonly key: string;
  /** The same, for messages. */
  readonly url: string;
}
