import { randomUUID } from 'node:crypto';
import { type Finding, withUnitsCompared } from '../common/diagnostics.js';
import { DataError, listSome } from '../common/errors.js';
import type { Asset } from '../define/model.js';
import type { Session } from '../engine/session.js';
import { sql } from '../engine/sql.js';
import { tableSchema } from '../lake/asset-table.js';
import { chunksIn, type DataFile, lastBuild, type PartitionRecord, type SameRows } from '../lake/provenance.js';
import type { Scanner } from '../lake/scan.js';
import type { Table } from '../lake/table.js';
import { type ColumnSet, inheritVersions, isSubset } from '../lake/versions.js';
import type { LakeView, StoredFile } from '../plan/lake-view.js';
import type { Subject, WantedChunk } from '../plan/staleness.js';
import { Candidate, type CandidateFile, describeNewFile, disjointGroups } from './candidate.js';
import { type BuiltChunk, countRows } from './chunk.js';
import { type Predecessor, predecessorOf } from './predecessor.js';
import { hasSameRows, type ReplacedFiles, type RowSet, sameColumns } from './same-rows.js';

/** A chunk that this attempt has built, or found staged. */
export interface Arrival {
  chunk: WantedChunk;
  built: BuiltChunk;
  isStaged: boolean;
}

/** One output's share of such a chunk. */
export type Addition = Arrival & BuiltChunk['outputs'][string] & { described: CandidateFile[] };

/** A part that had rows and is now empty is more often a failed export than a deletion. */
export function refuseEmptiedParts({ step, partition, state }: Subject, arrivals: readonly Arrival[]): void {
  if (step.appendOnly) return;
  const loaded = [...chunksIn(state(Object.values(step.outputs)[0] as Asset).get(partition)).values()];
  const hadRows = new Set(loaded.flatMap(({ parts = [] }) => parts));
  const isChanged = ({ chunk }: Arrival): boolean =>
    !loaded.some((before) => before.chunk === chunk.id && before.source === chunk.version);
  const emptied = arrivals
    .filter(isChanged)
    .flatMap(({ built }) => built.emptyParts ?? [])
    .filter((part) => hadRows.has(part));
  if (emptied.length === 0) return;
  throw new DataError(
    `${listSome(emptied)} had rows when last loaded, and now has none: restore it, or add --drop to drop its rows.`,
  );
}

/** Files as they were recorded and as they are on disk, and the chunks that take their place. */
interface Changed {
  old: DataFile[];
  oldOnDisk: StoredFile[];
  fresh: Addition[];
}

const isOfAllColumns = ({ columns }: SameRows): boolean => columns === undefined;

/** The change that a commit makes to one output's partition. */
export class Revision {
  /** The partition as it was recorded, of which `kept` stays. */
  readonly before: readonly DataFile[];
  readonly kept: readonly DataFile[];
  /** The files on disk that stay, and those that go. */
  readonly staying: readonly StoredFile[];
  readonly removed: readonly StoredFile[];
  readonly additions: Addition[];
  readonly candidate: Candidate;
  losses: PartitionRecord['losses'];
  readonly #predecessor: Predecessor;
  #hasOnlyMovedRows = false;

  constructor(
    readonly name: string,
    readonly asset: Asset,
    readonly partition: string,
    { view, keep, arrivals }: { view: LakeView; keep: ReadonlySet<string>; arrivals: readonly Arrival[] },
    readonly lake: { scanner: Scanner; table: Table },
  ) {
    this.before = view.state(asset).get(partition) ?? [];
    this.#predecessor = predecessorOf(view, asset, partition);
    const loaded = chunksIn(this.before);
    const { appendOnly } = asset.step;
    const keepsAll = appendOnly || (arrivals.length === 0 && [...loaded.keys()].every((id) => keep.has(id)));
    const stays = ({ provenance }: DataFile): boolean =>
      keepsAll || (provenance !== undefined && keep.has(provenance.chunk));
    const stored = view.stored(asset, partition);
    this.kept = this.before.filter(stays);
    this.staying = stored.filter(stays);
    this.removed = stored.filter((file) => !stays(file));
    this.losses = lastBuild(this.before)?.losses;
    this.additions = arrivals
      .filter(({ chunk }) => !(appendOnly && (loaded.has(chunk.id) || (chunk.isVacant && stored.length > 0))))
      .map((arrival) => {
        const output = arrival.built.outputs[name] as BuiltChunk['outputs'][string];
        const described = output.files.map((file) =>
          describeNewFile(asset, file, arrival.isStaged ? 'staging' : 'scratch'),
        );
        const parts = arrival.chunk.parts?.filter((part) => !arrival.built.emptyParts?.includes(part));
        return { ...arrival, ...output, chunk: { ...arrival.chunk, parts }, described };
      });
    const files = [
      ...this.staying.map((file) => ({ ...file, place: 'table' as const })),
      ...this.additions.flatMap(({ described }) => described),
    ];
    this.candidate = new Candidate(asset, partition, files, lake);
  }

  /** What building the partition's chunks has found, now or earlier. */
  get findings(): Finding[] {
    const chunks = [...chunksIn(this.kept).values(), ...this.additions];
    return withUnitsCompared(chunks.flatMap(({ findings = [] }) => findings));
  }

  /** What is replaced and what is new, leaving out the chunks that were found to be alike by themselves. */
  #changed(isAlike: (mark: SameRows) => boolean, from: Predecessor): Changed {
    const isChanged = ({ sameRows }: Addition): boolean => !sameRows || !isAlike(sameRows);
    const alike = new Set(this.additions.filter((each) => !isChanged(each)).map(({ chunk }) => chunk.id));
    const stay = new Set([...this.kept, ...this.staying]);
    const differs = (file: DataFile): boolean =>
      !stay.has(file) && !(file.provenance && alike.has(file.provenance.chunk));
    return {
      old: from.recorded.filter(differs),
      oldOnDisk: from.stored.filter(differs),
      fresh: this.additions.filter(isChanged),
    };
  }

  /** The two sides to compare, unless they are one chunk, which was compared with itself as it was built. */
  #sides({ old, oldOnDisk, fresh }: Changed): [ReplacedFiles, RowSet] | undefined {
    const isCompared =
      fresh.length === 1 && old.every((file) => file.provenance?.chunk === fresh[0]?.chunk.id && !file.isRewritten);
    if (isCompared || fresh.length === 0) return undefined;
    const files = fresh.flatMap(({ described }) => described);
    return [
      { ...this.lake, asset: this.asset, files: oldOnDisk, oldSchema: this.#predecessor.oldSchema },
      { count: countRows(files), open: () => this.candidate.rows(files) },
    ];
  }

  /** Keeps the versions if the rows, or some of the columns that are `read`, have only moved between chunks. */
  async compareAcrossChunks(session: Session, read: () => readonly ColumnSet[]): Promise<void> {
    const inherit = ({ old, fresh }: Changed, kept: readonly (ColumnSet | undefined)[]): void => {
      const marks = inheritVersions(old, fresh.length, randomUUID(), kept);
      for (const [index, addition] of fresh.entries()) addition.sameRows = marks[index];
    };
    const changed = this.#changed(isOfAllColumns, this.#predecessor);
    const rows = this.#sides(changed);
    this.#hasOnlyMovedRows = rows !== undefined && (await hasSameRows(session, ...rows));
    if (this.#hasOnlyMovedRows) return inherit(changed, [...read(), undefined]);

    const unmatched = this.#changed(() => true, this.#predecessor);
    const sides = this.#sides(unmatched);
    const same = sides ? await sameColumns(session, ...sides, read) : [];
    if (same.length === 0) return;
    inherit(
      unmatched,
      read().filter((set) => same.some((other) => isSubset(set, other))),
    );
  }

  /** Stamps the referenced columns that lose a value, so that only then are the tables that refer to them checked again. */
  async findLosses(session: Session, columns: readonly string[]): Promise<void> {
    const { old, oldOnDisk } = this.#changed(isOfAllColumns, { recorded: this.before, stored: this.removed });
    const hasExternalChanges = old.some(({ isForeign }) => isForeign);
    if (!hasExternalChanges && (countRows(oldOnDisk) === 0 || this.#hasOnlyMovedRows)) return;
    const stamp = randomUUID();
    const losses: Record<string, string> = { '*': stamp };
    for (const column of columns) {
      const isLost = hasExternalChanges || (await this.#losesValue(session, oldOnDisk, column).catch(() => true));
      losses[column] = isLost ? stamp : (this.losses?.[column] ?? this.losses?.['*'] ?? '');
    }
    session.signal.throwIfAborted();
    this.losses = losses;
  }

  async #losesValue(session: Session, replaced: readonly StoredFile[], name: string): Promise<boolean> {
    const column = sql.id(name);
    const old = new Set<object>(replaced.filter(({ rows }) => rows > 0));
    for (const group of disjointGroups([...(old as Set<StoredFile>), ...this.candidate.files], name)) {
      const gone = group.filter((file): file is StoredFile => old.has(file));
      if (gone.length === 0) continue;
      const before = await this.lake.scanner.scan(this.lake.table, tableSchema(this.asset), gone);
      const after = await this.candidate.rows(group.filter((file): file is CandidateFile => !old.has(file)));
      const lost = sql`SELECT 1 FROM ${before} AS old ANTI JOIN ${after} AS new USING (${column}) WHERE old.${column} IS NOT NULL LIMIT 1`;
      if ((await session.rows(lost)).length > 0) return true;
    }
    return false;
  }
}
