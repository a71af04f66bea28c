// Removes from a table everything that may still hold rows which its live files no longer have.
import { eachAtOnce } from '../common/each-at-once.js';
import { artifactsIn } from '../lake/artifact-files.js';
import { listTableFiles } from '../lake/drop.js';
import { compareFolder } from '../lake/folder.js';
import { HEAD } from '../lake/head.js';
import { emptiedId, generationId, LOG_FOLDER, logPath, type Snapshot } from '../lake/log.js';
import { isVacant, type Provenance } from '../lake/provenance.js';
import { receiptAppId, receiptPath } from '../lake/receipts.js';
import { schemaOf } from '../lake/schema.js';
import { deleteFiles } from '../lake/stores/store.js';
import type { PartitionChange, Table } from '../lake/table.js';
import { viewPartition, withOrigins } from '../plan/lake-view.js';
import { restatePartition } from './rewrite.js';

function withoutSamples(provenance: Provenance): Provenance {
  const unsampled = <Found>(found: Found): Found => ({ ...found, sample: undefined });
  return { ...provenance, checks: provenance.checks.map(unsampled), findings: provenance.findings?.map(unsampled) };
}

function hasSamples(provenance: Provenance | undefined): boolean {
  return [...(provenance?.checks ?? []), ...(provenance?.findings ?? [])].some(({ sample }) => sample?.length);
}

async function commit(table: Table, base: Snapshot, partitions: readonly PartitionChange[]): Promise<void> {
  if (partitions.length === 0 || (await table.commitAll({ base, partitions, isRewrite: true }))) return;
  throw new Error(`Another run committed ${table.key} during the erase: run the erase again once that run has ended.`);
}

/** Restates some partitions without their samples. */
function unsampled(table: Table, base: Snapshot, names: readonly string[]): Promise<PartitionChange[]> {
  return eachAtOnce(names, (name) => restatePartition({ table, base }, name, withoutSamples));
}

/** The paths in the lake of all that a snapshot needs, but for its log. */
async function livePaths(table: Table, snapshot: Snapshot): Promise<Set<string>> {
  const paths = await eachAtOnce([...snapshot.partitions.keys()], async (name) => {
    const { stored, files } = await viewPartition(table, snapshot, name);
    const inTable = [...stored.map(({ path }) => path), receiptPath(snapshot, name)];
    return [...inTable.map((path) => `${table.key}/${path}`), ...artifactsIn(files).map(({ path }) => path)];
  });
  return new Set([`${table.key}/${HEAD}`, ...paths.flat()]);
}

/**
 * Deletes a table's samples, its files that are not live, and its log before the current version. A key may itself be an
 * erased value, so the partitions of keys that nothing feeds any more go too. Retained files are the caller's to delete.
 */
export async function purgeTable(table: Table): Promise<void> {
  const {
    key,
    lake: { store },
  } = table;
  const listed = await listTableFiles(store, key);
  const base = await table.snapshot();
  if (!base.metadata) return;
  const isKeyed = (schemaOf(base.metadata).keys ?? []).length > 0;
  const names = [...base.partitions.keys()];
  const views = await eachAtOnce(names, (name) => viewPartition(table, base, name));
  const vacant = names.filter((_, at) => isKeyed && isVacant(views[at]?.files));
  const sampled = names.filter(
    (name, at) => !vacant.includes(name) && views[at]?.files.some(({ provenance }) => hasSamples(provenance)),
  );
  // An empty commit fences a writer whose files are about to be deleted.
  const pending = compareFolder(key, listed, base).uncommitted.filter(({ generationsAhead }) => generationsAhead === 0);
  const fenced = new Set(pending.map(({ partition }) => partition));
  const changes = [
    ...[...fenced].map((partition) => ({ partition, add: [], remove: [] })),
    ...vacant.map((partition) => ({ partition, add: [], remove: base.partitions.get(partition) ?? [] })),
    ...(await unsampled(table, base, sampled)),
  ];
  await commit(table, base, [...new Map(changes.map((change) => [change.partition, change])).values()]);

  const purged = await table.snapshot();
  const live = await livePaths(table, purged);
  await deleteFiles(
    store,
    listed.filter(({ path }) => !live.has(path) && !path.startsWith(`${key}/${LOG_FOLDER}/`)),
  );

  const idsOf = (name: string): string[] => [generationId(name), receiptAppId(name), emptiedId(name)];
  const known = new Set([...purged.partitions.keys(), ...fenced].flatMap(idsOf));
  const isOfPartition = (id: string): boolean => idsOf('').some((prefix) => id.startsWith(prefix));
  const version = await table.checkpointWithoutPast(
    ({ appId, version }) =>
      !isKeyed || !isOfPartition(appId) || known.has(appId) || version !== purged.transactions.get(appId)?.version,
  );
  // Without the old log, only a commit after the checkpoint shows that another engine has merely compacted a partition.
  const now = await table.snapshot();
  const compacted = [...now.partitions].filter(([, files]) => withOrigins(files).some(({ isForeign }) => isForeign));
  await commit(
    table,
    now,
    await unsampled(
      table,
      now,
      compacted.map(([name]) => name),
    ),
  );
  const isOld = (path: string): boolean => path < `${key}/${logPath(version, '')}`;
  const log = (await store.list(`${key}/${LOG_FOLDER}`)).filter(({ path }) => isOld(path));
  await deleteFiles(
    store,
    log.sort((a, b) => (a.path < b.path ? -1 : 1)),
  );
}
