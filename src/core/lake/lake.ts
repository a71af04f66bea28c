import type { Engine } from '../engine/engine.js';
import { branchFolder } from './branch-folder.js';
import { latestFork } from './forks.js';
import type { Snapshot } from './log.js';
import { BranchStore } from './stores/branch.js';
import type { Store } from './stores/store.js';
import { Table } from './table.js';

class BranchTable extends Table {
  constructor(
    override readonly lake: Lake,
    key: string,
  ) {
    super(lake, key);
  }

  override async snapshot(): Promise<Snapshot> {
    return (await latestFork(this.lake, this.key)).snapshot();
  }
}

/** A store of Delta tables, each in the folder of its key, or a branch of one. */
export class Lake {
  /** The lake itself, without any branch. */
  readonly trunk: Lake;
  readonly branch: string | undefined;
  readonly #remembered = new Map<string, unknown>();

  constructor(
    readonly store: Store,
    readonly engine: Engine,
    readonly retainMs?: number,
    of?: { trunk: Lake; branch: string },
  ) {
    this.trunk = of?.trunk ?? this;
    this.branch = of?.branch;
  }

  onBranch(branch: string): Lake {
    const { trunk } = this;
    return trunk.remember(
      `branch ${branch}`,
      () => new Lake(new BranchStore(trunk.store, branchFolder(branch)), this.engine, 0, { trunk, branch }),
    );
  }

  /** A table as its readers see it. */
  table(key: string): Table {
    return this.branch === undefined ? this.tableIn(key) : this.remember(key, () => new BranchTable(this, key));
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
