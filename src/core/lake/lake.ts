import type { Engine } from '../engine/engine.js';
import { branchFolder } from './branch-folder.js';
import { latestFork } from './forks.js';
import type { Snapshot } from './log.js';
import { Renames } from './renames.js';
import { BranchStore } from './stores/branch.js';
import type { Store } from './stores/store.js';
import { Table } from './table.js';

class BranchTable extends Table {
  constructor(
    override readonly lake: Lake,
    readonly assetKey: string,
    folder: string,
  ) {
    super(lake, folder);
  }

  override async snapshot(): Promise<Snapshot> {
    return (await latestFork(this.lake, this.assetKey)).snapshot();
  }
}

/** A store of Delta tables, each in the folder of its key, or a branch of one. */
export class Lake {
  /** The lake itself, without any branch. */
  readonly trunk: Lake;
  readonly branch: string | undefined;
  readonly renames: Renames;
  readonly #remembered = new Map<string, unknown>();

  constructor(
    readonly store: Store,
    readonly engine: Engine,
    readonly retainMs?: number,
    of?: { trunk?: Lake; branch?: string; renames?: Renames },
  ) {
    this.trunk = of?.trunk ?? this;
    this.branch = of?.branch;
    this.renames = of?.renames ?? new Renames(store);
  }

  onBranch(branch: string): Lake {
    const { trunk, renames } = this;
    return trunk.remember(
      `branch ${branch}`,
      () => new Lake(new BranchStore(trunk.store, branchFolder(branch)), this.engine, 0, { trunk, branch, renames }),
    );
  }

  /** A table as its readers see it. Until a run has moved a renamed one, it is in the folder of its former key. */
  table(key: string): Table {
    const folder = this.renames.folderOf(key);
    if (this.branch === undefined) return this.tableIn(folder);
    return this.remember(`${key} in ${folder}`, () => new BranchTable(this, key, folder));
  }

  tableIn(folder: string): Table {
    return this.remember(folder, () => new Table(this, folder));
  }

  /** Where a file that this lake has written is, as the trunk's store names it. */
  pathInTrunk(path: string): string {
    return this.store instanceof BranchStore ? this.store.ownPath(path) : path;
  }

  /** One object for each name, so that what it has read is not read again. */
  remember<T>(name: string, create: () => T): T {
    if (!this.#remembered.has(name)) this.#remembered.set(name, create());
    return this.#remembered.get(name) as T;
  }
}
