// Building a partition again loses what another engine has done to its rows, so that takes `--drop`.
import { DataError } from '../common/errors.js';
import { labelOf } from '../common/run.js';
import type { Asset } from '../define/model.js';
import { fillGaps, parseRange } from '../define/ranges.js';
import { typedColumns } from '../engine/parquet.js';
import { sql } from '../engine/sql.js';
import type { Metadata } from '../lake/actions.js';
import { type Fork, layersOf } from '../lake/fork.js';
import { emptiedId, generationOf, logPath, type Snapshot } from '../lake/log.js';
import { chunksIn, type Receipt } from '../lake/provenance.js';
import { Scanner } from '../lake/scan.js';
import { schemaOf } from '../lake/schema.js';
import { parseFilePath, type Table } from '../lake/table.js';
import { type LakeView, pathsDigest, type StoredFile, viewPartition } from '../plan/lake-view.js';
import { hasExternalChanges } from '../plan/staleness.js';
import type { Candidate } from './candidate.js';
import { countRows } from './chunk.js';

/** A partition of one version of a table, by its name in the lake. */
interface TablePartition {
  table: Table;
  snapshot: Snapshot;
  partition: string;
}

async function receiptOf({ table, snapshot, partition }: TablePartition): Promise<Receipt | undefined> {
  const text = await table.receipt(snapshot, partition);
  return text === undefined ? undefined : JSON.parse(text);
}

/** Whether a partition of Ingot's own files may have lost a whole chunk. It spares nearly every commit a replay of the log. */
async function mayLackChunk(at: TablePartition, stored: readonly StoredFile[]): Promise<boolean> {
  const { snapshot, partition } = at;
  if (stored.length === 0)
    return generationOf(snapshot, partition) > (snapshot.transactions.get(emptiedId(partition))?.version ?? 0);
  const chunks = [...chunksIn(stored).values()];
  if (chunks.every(({ source }) => !source))
    return (
      fillGaps(
        chunks.map(({ chunk }) => parseRange(chunk)),
        [],
      ).length > 0
    );
  const receipt = await receiptOf(at);
  if (receipt) return receipt.stored !== pathsDigest(stored);
  return [...snapshot.tombstones.keys()].some((path) => parseFilePath(path)?.partition === partition);
}

/**
 * Without the log, only the rows tell a change from a compaction, which must not stop a schedule. Nothing is lost if the
 * new rows have all of the live ones, and add none that another engine may have deleted.
 */
async function keepsLiveRows(
  at: TablePartition,
  stored: readonly StoredFile[],
  candidate: Candidate,
): Promise<boolean> {
  const { table, snapshot } = at;
  if (countRows(stored) !== countRows((await receiptOf(at))?.files ?? candidate.files)) return false;
  const schema = schemaOf(snapshot.metadata as Metadata);
  const columns = typedColumns(schema.columns);
  return Scanner.use(undefined, async (scanner) => {
    const [live, built] = [await scanner.scan(table, schema, stored), await candidate.rows()];
    const lost = sql`SELECT 1 FROM (SELECT ${columns} FROM ${live} EXCEPT ALL SELECT ${columns} FROM ${built}) LIMIT 1`;
    return (await table.lake.engine.withSession((session) => session.rows(lost))).length === 0;
  });
}

/** A DELETE of whole files leaves none of another engine's. After a log clean-up it shows only in what is missing. */
async function lacksFiles(at: TablePartition, stored: readonly StoredFile[]): Promise<boolean> {
  const recorded = (await receiptOf(at))?.files;
  // Without a source, chunks cover their whole partition.
  if (!recorded) return [...chunksIn(stored).values()].every(({ source }) => !source);
  const paths = new Set(recorded.map(({ path }) => path));
  return countRows(stored) < countRows(recorded) && stored.every(({ path }) => paths.has(path));
}

/** What another engine has done that `candidate` would undo, if anything. Without one, any rows may take their place. */
async function changeAtRisk(at: TablePartition, candidate?: Candidate): Promise<'proven' | 'possible' | undefined> {
  const { table, snapshot, partition } = at;
  const { stored, files } = await viewPartition(table, snapshot, partition);
  if (hasExternalChanges(files)) {
    if ((await table.lastOwnFiles(snapshot, partition)) !== undefined) return 'proven';
    return candidate && (await keepsLiveRows(at, stored, candidate)) ? undefined : 'possible';
  }
  if (stored.some(({ isForeign }) => isForeign) || !(await mayLackChunk(at, stored))) return undefined;
  const own = await table.lastOwnFiles(snapshot, partition);
  if (own?.length === 0) return undefined;
  if (own && !(await table.isOnlyRearranged(snapshot, partition))) return 'proven';
  const isLogWhole = await table.lake.store.stat(`${table.key}/${logPath(0)}`);
  return !isLogWhole && (await lacksFiles(at, stored)) ? 'possible' : undefined;
}

export async function refuseExternalChanges(at: TablePartition, candidate?: Candidate): Promise<void> {
  const change = await changeAtRisk(at, candidate);
  if (!change) return;
  const label = labelOf({ step: at.table.key, partition: at.partition });
  const doubt = change === 'possible' ? ' or only compacted them, which its cleaned-up log no longer tells,' : '';
  throw new DataError(
    `Another engine has changed the rows of ${label},${doubt} and this run would overwrite them: ` +
      "make that change in the source or in the asset's code, and add --drop to give up the other engine's.",
  );
}

/** The same for every partition that a fork would replace. */
export async function refuseSwapOverExternalChanges(view: LakeView, asset: Asset): Promise<void> {
  if (asset.step.appendOnly) return;
  const { parent, owned, schemaConflict } = layersOf(view.snapshot(asset));
  for (const partition of new Set([...owned.keys(), ...(schemaConflict === undefined ? [] : parent.partitions.keys())]))
    await refuseExternalChanges({ table: (view.table(asset) as Fork).parent, snapshot: parent, partition });
}
