// A fork is a table that is built beside another, its parent, and swapped in later. A branch's tables are forks, and so
// is the replacement of a table whose columns or partitions have changed.
import { digest } from '../common/digest.js';
import { DataError, listSome } from '../common/errors.js';
import { labelOf } from '../common/run.js';
import type { Add, Transaction } from './actions.js';
import { INHERITED, isInherited, type LiveFile, NO_TABLE, type Snapshot } from './log.js';
import type { Renames } from './renames.js';
import { schemaConflictOf, schemaOf, type TableSchema, withIncarnationOf } from './schema.js';
import type { LakeStorage } from './storage.js';
import type { Change, Table } from './table.js';

/** Deeper than any table's key, so that a search of the lake for tables finds none of them. */
export const FORK_TABLES = '_ingot/forks/tables';

/** What forks need of the lake or branch that holds them. */
export interface ForkHost extends LakeStorage {
  readonly trunk: ForkHost;
  readonly branch: string | undefined;
  readonly renames: Renames;
  table(key: string): Table;
  tableIn(folder: string): Table;
  pathInTrunk(path: string): string;
  remember<T>(name: string, create: () => T): T;
}

/** What a fork's snapshot is made from. */
export interface Layers {
  own: Snapshot;
  parent: Snapshot;
  /** Why the fork has nothing of its parent, if the parent's files do not fit it. */
  schemaConflict: string | undefined;
  /** The partitions that the snapshot takes from the fork's own log. */
  owned: Snapshot['partitions'];
}

const layersBySnapshot = new WeakMap<Snapshot, Layers>();

export function layersOf(snapshot: Snapshot): Layers {
  return layersBySnapshot.get(snapshot) as Layers;
}

/** The partitions in which a fork has built rows that it can no longer show, so that the parent's are in their place. */
export function brokenPartitions(snapshot: Snapshot): string[] {
  const { own, owned } = layersOf(snapshot);
  return [...own.partitions].flatMap(([name, files]) =>
    owned.has(name) || files.every(({ add }) => isInherited(add)) ? [] : name,
  );
}

/** A reader of a branch must not take the lake's rows for those that the branch has built. */
export function refuseBrokenPartitions(key: string, branch: string, snapshot: Snapshot): void {
  const names = brokenPartitions(snapshot);
  if (names.length === 0) return;
  const labels = listSome(names.map((partition) => labelOf({ step: key, partition })));
  throw new DataError(
    `The branch ${branch} built ${labels} on files of the lake that have changed since: run "ingot backfill --branch ${branch}" again.`,
  );
}

/** Whether a partition of a fork still has all that it kept of its parent's, and of an append-only one all there is. */
function isIntact(files: readonly LiveFile[], inParent: readonly LiveFile[], isAppendOnly: boolean): boolean {
  const live = new Set(inParent.map(({ path }) => path));
  const inherited = files.filter(({ add }) => isInherited(add));
  return inherited.every(({ path }) => live.has(path)) && (!isAppendOnly || inherited.length === live.size);
}

/**
 * The parent's partitions as they are now, with the fork's own over them. An own partition may keep files of the
 * parent's. If the parent deletes one of those, the parent's partition shows again, and is stale.
 */
export class Fork {
  readonly key: string;
  readonly url: string;
  readonly folder: string;
  /** Its own log. A fork has none until it is registered. */
  readonly own: Table | undefined;
  readonly #placed = new WeakMap<readonly LiveFile[], LiveFile[]>();
  #last: Snapshot | undefined;

  /** Without a schema, it has the one that it was built with. */
  constructor(
    readonly lake: ForkHost,
    readonly parent: Table,
    readonly id: string | undefined,
    readonly schema?: TableSchema,
  ) {
    ({ key: this.key, url: this.url } = parent);
    this.folder = `${FORK_TABLES}/${id}`;
    this.own = id === undefined ? undefined : lake.tableIn(this.folder);
  }

  async snapshot(): Promise<Snapshot> {
    const own = (await this.own?.snapshot()) ?? NO_TABLE;
    const parent = await this.parent.snapshot();
    const last = this.#last && layersOf(this.#last);
    if (last?.own !== own || last.parent !== parent) this.#last = this.#overlay(own, parent);
    return this.#last as Snapshot;
  }

  #overlay(own: Snapshot, parent: Snapshot): Snapshot {
    const schema = this.schema ?? (own.metadata && schemaOf(own.metadata));
    const schemaConflict = schema && schemaConflictOf(parent.metadata, schema);
    const beneath = schemaConflict === undefined ? parent : NO_TABLE;
    const isAppendOnly = beneath.metadata !== undefined && schemaOf(beneath.metadata).appendOnly;
    // Only the partitions that have changed in either layer since the last snapshot are looked at again.
    const last = this.#last && layersOf(this.#last);
    const earlier = last?.schemaConflict === schemaConflict && last?.parent.metadata === parent.metadata && this.#last;
    const [ownBefore, parentBefore] = earlier && last ? [last.own, last.parent] : [NO_TABLE, NO_TABLE];
    const names = new Set([
      ...(beneath === parent ? parent.partitions.changedSince(parentBefore.partitions) : []),
      ...own.partitions.changedSince(ownBefore.partitions),
    ]);
    const changes = [...names].map((name) => {
      const [files, inParent] = [own.partitions.get(name), beneath.partitions.get(name)];
      const placed = files && isIntact(files, inParent ?? [], isAppendOnly) ? this.#place(files) : undefined;
      return { name, placed, inParent };
    });
    const snapshot = {
      ...own,
      metadata: own.metadata ? withIncarnationOf(beneath.metadata ?? own.metadata, own.metadata) : beneath.metadata,
      partitions: (earlier || NO_TABLE).partitions.with(
        changes.map(({ name, placed, inParent }) => [name, placed ?? inParent]),
      ),
    };
    const owned = (earlier ? layersOf(earlier).owned : NO_TABLE.partitions).with(
      changes.map(({ name, placed }) => [name, placed]),
    );
    layersBySnapshot.set(snapshot, { own, parent, schemaConflict, owned });
    return snapshot;
  }

  #place(files: readonly LiveFile[]): LiveFile[] {
    const placed =
      this.#placed.get(files) ?? files.map((file) => (isInherited(file.add) ? file : { ...file, folder: this.folder }));
    this.#placed.set(files, placed);
    return placed;
  }

  /** The table whose log holds a partition of a snapshot. */
  holderOf(snapshot: Snapshot, partition: string): { table: Table; snapshot: Snapshot } {
    const { own, parent, owned } = layersOf(snapshot);
    return owned.has(partition)
      ? { table: this.own as Table, snapshot: own }
      : { table: this.parent, snapshot: parent };
  }

  /** The transaction that the swap of this snapshot adds to the parent's log. */
  markOf(snapshot: Snapshot): Transaction {
    return { appId: 'ingot-swap', version: Number.parseInt(digest([this.id, snapshot.version]).slice(0, 12), 16) };
  }

  /** True between the swap and the fork's deletion, and so after a crash there. */
  isSwappedIn(snapshot: Snapshot): boolean {
    const { appId, version } = this.markOf(snapshot);
    return layersOf(snapshot).parent.transactions.get(appId)?.version === version;
  }

  claim(base: Snapshot): Promise<void> {
    return (this.own as Table).claim(layersOf(base).own);
  }

  /** Its own log lists the whole partition, with the files that it keeps of the parent's. */
  commit({ schema, partition, base, add, remove, receipt }: Change): Promise<boolean> {
    const pathOf = ({ path }: Add): string => decodeURIComponent(path);
    const before = base.partitions.get(partition) ?? [];
    const outdated = new Set([...remove.map(({ path }) => path), ...add.map(pathOf)]);
    const inParent = new Set(before.filter(({ folder }) => folder === undefined).map(({ path }) => path));
    const files = [...before.filter(({ path }) => !outdated.has(path)).map((file) => file.add), ...add].map((file) =>
      inParent.has(pathOf(file)) ? { ...file, tags: { ...file.tags, [INHERITED]: 'true' } } : file,
    );
    const live = new Set(files.map(pathOf));
    const { own } = layersOf(base);
    return (this.own as Table).commit({
      // What it removes from an append-only partition was never the lake's.
      schema: { ...schema, appendOnly: false },
      partition,
      base: own,
      add: files,
      remove: (own.partitions.get(partition) ?? []).filter(({ path }) => !live.has(path)),
      receipt,
    });
  }
}
