// Changes a table without its asset's code: each file is replaced by one that is made from it, and keeps its provenance.
import { randomUUID } from 'node:crypto';
import { writeParquet } from '../engine/parquet.js';
import type { Sql } from '../engine/sql.js';
import type { Add, Metadata } from '../lake/actions.js';
import { readAdd, withProvenanceTag, writeAdd } from '../lake/add.js';
import type { LiveFile, Snapshot } from '../lake/log.js';
import type { DataFile, Provenance } from '../lake/provenance.js';
import { hasReceipt } from '../lake/receipts.js';
import { retireReplaced } from '../lake/retention.js';
import { Scanner } from '../lake/scan.js';
import { schemaOf, storedColumns } from '../lake/schema.js';
import { newFilePath, type PartitionChange, type Table } from '../lake/table.js';
import { viewPartition, writeReceipt } from '../plan/lake-view.js';

export interface Rewrite {
  table: Table;
  base: Snapshot;
  files: readonly LiveFile[];
  /** The query for what takes the place of a file's rows. */
  query(rows: Sql): Sql;
  sortBy: readonly string[];
  /** Set if the columns get other types. */
  metadata?: Metadata | undefined;
}

/** The change that edits the provenance of a partition's files, and puts `rewritten` files in the place of some, by path. */
export async function restatePartition(
  { table, base }: Pick<Rewrite, 'table' | 'base'>,
  partition: string,
  edit: (provenance: Provenance) => Provenance,
  rewritten: ReadonlyMap<string, Add> = new Map(),
): Promise<PartitionChange> {
  const { stored, files } = await viewPartition(table, base, partition);
  const add = stored.flatMap(({ path, add, provenance }): Add | [] => {
    const file = rewritten.get(path);
    if (!provenance) return file ? { ...file, tags: null } : [];
    return { ...withProvenanceTag(file ?? add, edit(provenance)), dataChange: file !== undefined };
  });
  const restated = (file: DataFile): DataFile => {
    const [provenance, successor] = [file.provenance && edit(file.provenance), rewritten.get(file.path)];
    if (successor) return { ...file, ...readAdd(successor), provenance };
    if (!file.isRewritten || rewritten.size === 0) return { ...file, provenance };
    // Another engine has merged its rows into files that have now changed, so it is a new version with unknown bounds.
    return { ...file, provenance, path: randomUUID(), bounds: {}, isForeign: true };
  };
  const needsReceipt = hasReceipt(base, partition) || stored.some(({ isForeign }) => isForeign);
  return {
    partition,
    add,
    remove: stored.filter(({ path }) => rewritten.has(path)),
    receipt: needsReceipt ? writeReceipt(stored.map(restated), files.map(restated)) : undefined,
  };
}

function rewriteFile(
  { table, base, query, sortBy, metadata }: Rewrite,
  file: LiveFile,
  signal?: AbortSignal,
): Promise<Add> {
  const { engine, store } = table.lake;
  const before = schemaOf(base.metadata as Metadata);
  const [schema, values] = [metadata ? schemaOf(metadata) : before, file.add.partitionValues];
  const columns = storedColumns(schema);
  // One file for one, since a chunk's provenance counts its files.
  const options = { sortBy: sortBy.filter((name) => Object.hasOwn(columns, name)), fileBytes: Number.MAX_SAFE_INTEGER };
  return engine.withFolder(async (folder) => {
    const [written, ...more] = await Scanner.use(signal, async (scanner) => {
      const rows = query(await scanner.scan(table, before, [file]));
      return engine.withSession((session) => writeParquet(session, rows, columns, folder, options), signal);
    });
    if (!written || more.length > 0) throw new Error(`${file.path} was not rewritten as one file.`);
    const path = newFilePath(schema, values, base);
    await store.upload(written.path, `${table.key}/${path}`, signal);
    return writeAdd({ ...written, path }, schema, values, {});
  });
}

/** In one commit. The partitions get new versions, so what has read them becomes stale. */
export async function rewriteFiles(rewrite: Rewrite, signal?: AbortSignal): Promise<void> {
  const { table, base, files, metadata } = rewrite;
  await table.claim(base);
  const rewritten = new Map<string, Map<string, Add>>();
  for (const file of files) {
    const add = await rewriteFile(rewrite, file, signal);
    rewritten.set(file.partition, (rewritten.get(file.partition) ?? new Map()).set(file.path, add));
  }
  const losses = { '*': randomUUID() };
  const edit = (provenance: Provenance): Provenance => ({ ...provenance, sameRows: undefined, losses });
  const partitions: PartitionChange[] = [];
  for (const [name, adds] of rewritten) partitions.push(await restatePartition(rewrite, name, edit, adds));
  if (!(await table.commitAll({ base, partitions, isRewrite: true, ...(metadata && { swap: { metadata } }) })))
    throw new Error(`Another run committed ${table.key} while it was being rewritten: try again.`);
  await retireReplaced(table.lake, table.key, files);
}
