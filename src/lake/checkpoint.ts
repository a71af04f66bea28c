import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { readParquet } from '../engine/parquet.js';
import { sql } from '../engine/sql.js';
import type { Lake } from './lake.js';
import { type Action, applyActions, formatActions, LOG_FOLDER, logPath, NO_TABLE, type Snapshot } from './log.js';

export const CHECKPOINT_INTERVAL = 20;

const HINT = `${LOG_FOLDER}/_last_checkpoint`;
const DELTA_TOMBSTONE_LIFE_MS = 7 * 86_400_000;
const MAP = 'MAP(VARCHAR, VARCHAR)';
const ACTION_TYPES = sql`{
  protocol: 'STRUCT(minReaderVersion INTEGER, minWriterVersion INTEGER)',
  metaData: ${`STRUCT(id VARCHAR, name VARCHAR, description VARCHAR, format STRUCT(provider VARCHAR, options ${MAP}),
    schemaString VARCHAR, partitionColumns VARCHAR[], configuration ${MAP}, createdTime BIGINT)`},
  "add": ${`STRUCT(path VARCHAR, partitionValues ${MAP}, size BIGINT, modificationTime BIGINT, dataChange BOOLEAN,
    stats VARCHAR, tags ${MAP})`},
  remove: ${`STRUCT(path VARCHAR, deletionTimestamp BIGINT, dataChange BOOLEAN, extendedFileMetadata BOOLEAN,
    partitionValues ${MAP}, size BIGINT)`},
  txn: 'STRUCT(appId VARCHAR, version BIGINT, lastUpdated BIGINT)'
}`;

export async function writeCheckpoint(
  { engine, store, retainMs }: Lake,
  key: string,
  snapshot: Snapshot,
): Promise<void> {
  const expiry = Date.now() - Math.max(retainMs, DELTA_TOMBSTONE_LIFE_MS);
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
        TO ${parquet} (FORMAT parquet)`),
    );
    await store.upload(parquet, `${key}/${logPath(snapshot.version, 'checkpoint.parquet')}`);
  });
  await store.write(`${key}/${HINT}`, JSON.stringify({ version: snapshot.version, size: actions.length }));
}

/** The table as of its last checkpoint, ours or another engine's; or from the start, if it has none. */
export async function readCheckpoint(lake: Lake, key: string): Promise<Snapshot> {
  const { store } = lake;
  const hint = await store.read(`${key}/${HINT}`);
  if (!hint) return NO_TABLE;
  const { version } = JSON.parse(hint.toString()) as { version: number };
  const path = `${key}/${logPath(version, 'checkpoint.parquet')}`;
  if (!(await store.stat(path))) return NO_TABLE;
  return applyActions(NO_TABLE, version, await readCheckpointActions(lake, [path]));
}

export async function readCheckpointActions({ engine, store }: Lake, paths: readonly string[]): Promise<Action[]> {
  const local = await store.localize(paths);
  try {
    const rows = await engine.withSession((session) =>
      session.rows<{ line: string }>(sql`SELECT to_json(action) AS line FROM ${readParquet(local.paths)} AS action`),
    );
    return rows.map(({ line }) => JSON.parse(line) as Action);
  } finally {
    local.release();
  }
}
