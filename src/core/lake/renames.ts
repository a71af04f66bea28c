// Which folder a renamed table is in. The lake records a rename as the empty file `_ingot/renames/<key>/<first key>`.
// Writing it is the moment of the move, and the first key stays in fingerprints, so that nothing is built again.
import { LOG_FOLDER } from './log.js';
import { deleteFiles, type Store } from './stores/store.js';

const RENAMES = '_ingot/renames';

export async function hasLog(store: Store, key: string): Promise<boolean> {
  return (await store.folders(key)).includes(LOG_FOLDER);
}

export async function isRenameRecorded(store: Store, key: string): Promise<boolean> {
  return (await store.list(`${RENAMES}/${key}`)).length > 0;
}

export async function forgetRename(store: Store, key: string): Promise<void> {
  await deleteFiles(store, await store.list(`${RENAMES}/${key}`));
}

export class Renames {
  /** The keys whose tables are still in the folders of their former keys. */
  readonly #unmoved = new Set<string>();
  readonly #firstKeys = new Map<string, string>();

  constructor(
    readonly store: Store,
    /** The project's `renamedFrom`, by key. */
    readonly formerKeys: ReadonlyMap<string, string> = new Map(),
  ) {}

  async load(): Promise<void> {
    for (const { path } of await this.store.list(RENAMES)) {
      const parts = path.slice(RENAMES.length + 1).split('/');
      this.#firstKeys.set(parts.slice(0, 3).join('/'), parts.slice(3).join('/'));
    }
    await Promise.all([...this.formerKeys.keys()].map((key) => this.refresh(key)));
  }

  firstKeyOf(key: string): string {
    const former = this.formerKeys.get(key) ?? key;
    return this.#firstKeys.get(key) ?? this.#firstKeys.get(former) ?? former;
  }

  /** The keys under which the lake's history may know it. */
  allKeysOf(key: string): string[] {
    return [key, this.formerKeys.get(key) ?? key, this.firstKeyOf(key)];
  }

  folderOf(key: string): string {
    return this.#unmoved.has(key) ? (this.formerKeys.get(key) as string) : key;
  }

  async refresh(key: string): Promise<void> {
    const former = this.formerKeys.get(key) as string;
    if ((await hasLog(this.store, former)) && !(await isRenameRecorded(this.store, key))) this.#unmoved.add(key);
    else this.#unmoved.delete(key);
  }

  async record(key: string): Promise<void> {
    await this.store.write(`${RENAMES}/${key}/${this.firstKeyOf(key)}`, '');
    this.#unmoved.delete(key);
  }

  /** Reads a table's log, and does so again if another process has moved the table meanwhile. */
  async following<T>(key: string, read: () => Promise<T>): Promise<T> {
    if (!this.#unmoved.has(key)) return read();
    const first = read();
    await Promise.allSettled([first]);
    await this.refresh(key);
    return this.#unmoved.has(key) ? first : read();
  }
}
