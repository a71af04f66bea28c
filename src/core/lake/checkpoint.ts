import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from '../common/errors.js';
import { sql } from '../engine/sql.js';
import type { Action, Add } from './actions.js';
import { formatActions, LOG_FOLDER, logPath, type Snapshot } from './log.js';
import { retentionOf } from './retention.js';
import { schemaOf } from './schema.js';
import { formatStatistics, isCorruptParquet, type Statistics } from './statistics.js';
import type { LakeStorage } from './storage.js';
import type { LocalFiles } from './stores/store.js';

// A checkpoint holds all of a table's files, and stays. So the commits between two grow with the files, or the log would
// grow with their square.
const LEAST_INTERVAL = 20;
const FILES_PER_COMMIT = { duringRun: 2, afterRun: 50 };

const HINT = `${LOG_FOLDER}/_last_checkpoint`;
const DELTA_TOMBSTONE_LIFE_MS = 7 * 86_400_000;
const NOT_FINITE = /((?<!\\)":)(?:NaN|-?Infinity)(?=[,}])/g;
const MAP = 'MAP(VARCHAR, VARCHAR)';
const ACTION_TYPES = sql`{
  protocol: 'STRUCT(minReaderVersion INTEGER, minWriterVersion INTEGER, writerFeatures VARCHAR[])',
  metaData: ${`STRUCT(id VARCHAR, name VARCHAR, description VARCHAR, format STRUCT(provider VARCHAR, options ${MAP}),
    schemaString VARCHAR, partitionColumns VARCHAR[], configuration ${MAP}, createdTime BIGINT)`},
  "add": ${`STRUCT(path VARCHAR, partitionValues ${MAP}, size BIGINT, modificationTime BIGINT, dataChange BOOLEAN,
    stats VARCHAR, tags ${MAP})`},
  remove: ${`STRUCT(path VARCHAR, deletionTimestamp BIGINT, dataChange BOOLEAN, extendedFileMetadata BOOLEAN,
    partitionValues ${MAP}, size BIGINT)`},
  txn: 'STRUCT(appId VARCHAR, version BIGINT, lastUpdated BIGINT)'
}`;

/** Whether the writer of this version checkpoints it. It follows from the snapshot alone, so all writers agree. */
export function isCheckpointDue({ version, partitionOfPath: files }: Snapshot): boolean {
  const doublings = Math.floor(Math.log2(files.size / FILES_PER_COMMIT.duringRun / LEAST_INTERVAL));
  return version % (LEAST_INTERVAL * 2 ** Math.max(0, doublings)) === 0;
}

/** Whether a run leaves so many commits after the last checkpoint that they would slow every reader. */
export function hasLongTail({ version, partitionOfPath: files }: Snapshot, checkpoint: number): boolean {
  return version - checkpoint > Math.max(LEAST_INTERVAL, files.size / FILES_PER_COMMIT.afterRun);
}

export async function writeCheckpoint(lake: LakeStorage, key: string, snapshot: Snapshot): Promise<void> {
  const { engine, store } = lake;
  const expiry = Date.now() - Math.max((await retentionOf(lake)).ms, DELTA_TOMBSTONE_LIFE_MS);
  const actions: Action[] = [
    { protocol: snapshot.protocol },
    { metaData: snapshot.metadata },
    ...[...snapshot.transactions.values()].map((txn) => ({ txn })),
    ...[...snapshot.partitions.values()].flat().map(({ add }) => ({ add })),
    ...[...snapshot.tombstones.values()]
      .filter((remove) => (remove.deletionTimestamp ?? 0) > expiry)
      .map((remove) => ({ remove })),
  ];
  await engine.withFolder(async (folder) => {
    const [lines, parquet] = [join(folder, 'actions.json'), join(folder, 'checkpoint.parquet')];
    await writeFile(lines, formatActions(actions));
    await engine.withSession((session) =>
      session.run(sql`
        COPY (FROM read_json(${sql.paths([lines])}, format = 'newline_delimited', hive_partitioning = false, columns = ${ACTION_TYPES}))
        TO ${parquet} (FORMAT parquet, COMPRESSION zstd)`),
    );
    await store.upload(parquet, `${key}/${logPath(snapshot.version, 'checkpoint.parquet')}`);
  });
  await store.write(`${key}/${HINT}`, JSON.stringify({ version: snapshot.version, size: actions.length }));
}

/** A checkpoint may hold a file's statistics as a struct, and not as JSON. */
type CheckpointRow = Action & { add?: Add & { stats_parsed?: Statistics | null } };

function toActions(rows: readonly CheckpointRow[]): Action[] | undefined {
  const metadata = rows.find(({ metaData }) => metaData)?.metaData;
  if (!metadata || !rows.some(({ protocol }) => protocol)) return undefined;
  const { columns } = schemaOf(metadata);
  return rows.map((row) => {
    if (!row.add) return row;
    const { path, partitionValues, size, modificationTime, dataChange, stats, stats_parsed, tags = null } = row.add;
    const statistics = stats || (stats_parsed ? formatStatistics(stats_parsed, columns) : null);
    return { add: { path, partitionValues, size, modificationTime, dataChange, stats: statistics, tags } };
  });
}

/** The actions of a checkpoint, Ingot's or another engine's. Absent if it is cut short or corrupt. */
export async function readCheckpoint(
  { engine, store }: LakeStorage,
  paths: readonly string[],
): Promise<Action[] | undefined> {
  let local: LocalFiles | undefined;
  try {
    local = await store.localize(paths);
    const rows = sql`read_parquet(${sql.paths(local.paths)}, hive_partitioning = false, union_by_name = true)`;
    const lines = await engine.withSession((session) =>
      session.rows<{ line: string }>(sql`SELECT to_json(action) AS line FROM ${rows} AS action`),
    );
    // DuckDB prints a bound that is not finite as a bare word, which is no JSON.
    return toActions(lines.map(({ line }) => JSON.parse(line.replace(NOT_FINITE, '$1null')) as CheckpointRow));
  } catch (error) {
    if (local ? isCorruptParquet(error) : codeOf(error) === 'ENOENT') return undefined;
    throw error;
  } finally {
    local?.release();
  }
}
