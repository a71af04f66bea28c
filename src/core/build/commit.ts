import type { Chunk } from '../define/source.js';
import { isDiskFull } from '../engine/faults.js';
import type { Add } from '../lake/actions.js';
import { withProvenanceTag, writeAdd } from '../lake/add.js';
import { lakePartition, tableSchema } from '../lake/asset-table.js';
import type { Destination } from '../lake/forks.js';
import type { Lake } from '../lake/lake.js';
import { generationOf, type Snapshot } from '../lake/log.js';
import {
  type CheckResult,
  type DataFile,
  lastBuild,
  type PartitionRecord,
  type Provenance,
} from '../lake/provenance.js';
import { hasReceipt } from '../lake/receipts.js';
import { withObserved } from '../lake/recipe.js';
import { retireReplaced } from '../lake/retention.js';
import { type Change, newFilePath, Table } from '../lake/table.js';
import { checkedInputsOf, targetsDigest } from '../plan/input-digests.js';
import { describeAdd, writeReceipt } from '../plan/lake-view.js';
import { readsOf, type Subject } from '../plan/staleness.js';
import { refuseExternalChanges } from './external-changes.js';
import type { Addition, Revision } from './revision.js';

/** Past this many, a chunk's parts are named only in the receipt, to keep the log small. */
const LOGGED_PARTS_LIMIT = 200;
const UPLOADS_AT_ONCE = 4;

export interface Commit {
  subject: Subject;
  revision: Revision;
  table: Destination;
  base: Snapshot;
  checks: CheckResult[];
  /** False when only the checks ran. */
  isBuild: boolean;
  builtAt: string;
}

/** After a failure it starts no more, and throws once those that are running have ended. */
async function inParallel(uploads: readonly (() => Promise<void>)[]): Promise<void> {
  for (let first = 0; first < uploads.length; first += UPLOADS_AT_ONCE) {
    const running = uploads.slice(first, first + UPLOADS_AT_ONCE).map((upload) => upload());
    await Promise.allSettled(running);
    await Promise.all(running);
  }
}

export function forLog(provenance: Provenance): Provenance {
  const { parts = [] } = provenance;
  return parts.length > LOGGED_PARTS_LIMIT ? { ...provenance, parts: undefined, partCount: parts.length } : provenance;
}

function recordOf({ subject, revision, checks }: Commit): PartitionRecord {
  const { asset, partition, before, losses } = revision;
  return {
    commit: (lastBuild(before)?.commit ?? 0) + 1,
    runStartedAt: subject.run.startedAt,
    checks,
    checked: subject.code.checks(asset, partition),
    targets: targetsDigest(asset, subject.state),
    checkedInputs: checkedInputsOf(subject, asset),
    losses,
    reads: readsOf(subject),
  };
}

/** Only a step's first output records them. */
function partsOf({ asset }: Revision, chunk: Chunk | undefined): string[] | undefined {
  return Object.values(asset.step.outputs)[0] === asset && chunk?.parts ? [...chunk.parts] : undefined;
}

function provenanceOf(
  commit: Commit,
  record: PartitionRecord,
  { chunk, built, files, findings, sameRows, artifacts }: Addition,
): Provenance {
  return {
    chunk: chunk.id,
    ...withObserved(chunk.recipe, built.observed),
    fileCount: files.length > 1 ? files.length : undefined,
    source: chunk.version || undefined,
    parts: partsOf(commit.revision, chunk),
    run: commit.subject.run.id,
    builtAt: commit.builtAt,
    vacant: chunk.isVacant || undefined,
    sameRows,
    artifacts,
    merged: built.merged,
    position: built.position,
    findings: findings.length > 0 ? findings : undefined,
    ...record,
  };
}

/** A kept chunk with the new record, and with its parts as the source names them now. */
function restated({ subject, revision, isBuild }: Commit, record: PartitionRecord, file: DataFile): DataFile {
  const { provenance } = file;
  if (!provenance) return file;
  const chunk = subject.listed?.find(({ id, version }) => id === provenance.chunk && version === provenance.source);
  const parts = partsOf(revision, chunk) ?? provenance.parts;
  const changedBy = isBuild ? subject.run.id : provenance.changedBy;
  return { ...file, provenance: { ...provenance, parts, ...record, changedBy } };
}

/**
 * Commits one output's partition: files, then the log, then the clean-up. Says whether it did; it does not if another
 * writer has committed the partition since `base`.
 */
export async function commitOutput(lake: Lake, commit: Commit, signal?: AbortSignal): Promise<boolean> {
  const { revision, table, base } = commit;
  const { asset, additions, removed } = revision;
  const target = { schema: tableSchema(asset), partition: lakePartition(asset.step, revision.partition), base };
  const discard = async (files: readonly { path: string }[]): Promise<void> => {
    for (const { path } of files) await lake.store.delete(`${table.folder}/${path}`);
  };
  const values = asset.step.partitioning.values(revision.partition);
  const record = recordOf(commit);
  const { run } = commit.subject;
  if (table instanceof Table && additions.length > 0 && !asset.step.appendOnly && !run.drop)
    await refuseExternalChanges({ table, snapshot: base, partition: target.partition }, revision.candidate);

  // The record is stored in a file's tags, so without a new file the kept ones carry it.
  const mustRestate = additions.length === 0;
  const files = revision.kept.map((file) => (mustRestate ? restated(commit, record, file) : file));
  const retagged = (mustRestate ? revision.staying : []).flatMap(({ path, add, isForeign }) => {
    const provenance = files.find((file) => file.path === path)?.provenance;
    return provenance && !isForeign ? withProvenanceTag(add, forLog(provenance)) : [];
  });

  const added: { add: Add; path: string }[] = [];
  const uploads: (() => Promise<void>)[] = [];
  for (const addition of additions) {
    const provenance = provenanceOf(commit, record, addition);
    for (const file of addition.files) {
      const path = newFilePath(target.schema, values, base);
      const add = writeAdd({ ...file, path }, target.schema, values, forLog(provenance));
      added.push({ add, path });
      files.push({ ...describeAdd(add), provenance });
      const destination = `${table.folder}/${path}`;
      uploads.push(async () => {
        await (addition.isStaged
          ? lake.store.copy(file.path, destination)
          : lake.store.upload(file.path, destination, signal));
        signal?.throwIfAborted();
      });
    }
  }
  await table.claim(base);
  await inParallel(uploads).catch(async (error: unknown) => {
    await discard(added);
    throw error;
  });

  // Whatever came from outside may not be there to load again, so its record must outlive other engines' rewrites.
  const needsReceipt =
    asset.step.source || hasReceipt(base, target.partition) || revision.staying.some(({ isForeign }) => isForeign);
  const receipt = needsReceipt ? writeReceipt([...revision.staying, ...added], files) : undefined;
  const change: Change = {
    ...target,
    run: run.id,
    add: [...retagged, ...added.map(({ add }) => add)],
    remove: removed,
    receipt,
  };
  const committed = await table.commit(change).catch(async (error: unknown) => {
    // After any other error the commit may still land, so the files are left for the run's clean-up to judge.
    if (!isDiskFull(error)) throw error;
    if (generationOf(await table.snapshot(), target.partition) === generationOf(base, target.partition))
      await discard(added);
    throw error;
  });
  if (!committed) await discard(added);
  else await retireReplaced(lake, table.folder, removed);
  return committed;
}
