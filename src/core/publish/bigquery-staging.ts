import { parseType, spellType } from '../engine/columns.js';
import { writeParquet } from '../engine/parquet.js';
import { sql } from '../engine/sql.js';
import { Scanner } from '../lake/scan.js';
import { totals } from '../plan/report.js';
import type { Workspace } from '../plan/workspace.js';
import type { Warehouse } from './bigquery-dataset.js';
import { forBigQuery } from './bigquery-layout.js';
import { type Change, inBatches } from './changes.js';
import type { BuiltTable } from './tables.js';

/** Fills a staging table. The lake's files lack the partition column and any column added since, so they are written again. */
export async function stage(
  { lake, engine }: Workspace,
  { warehouse, staging }: { warehouse: Warehouse; staging: string },
  { asset, schema }: BuiltTable,
  changes: readonly Change[],
  signal: AbortSignal,
): Promise<void> {
  const fields = Object.entries(schema.columns).map(([name, type]) => ({
    name,
    ...forBigQuery(sql.id(name), parseType(type)),
  }));
  const values = fields.map(({ name, value }) => sql`${value} AS ${sql.id(name)}`);
  const columns = Object.fromEntries(fields.map(({ name, type }) => [name, spellType(type)]));
  for (const batch of inBatches(changes)) {
    const files = batch.flatMap((change) => change.files);
    await engine.withFolder(async (folder) => {
      const written = await Scanner.use(signal, async (scanner) => {
        const query = sql`SELECT ${sql.join(values)} FROM ${await scanner.scan(lake.table(asset.key), schema, files)}`;
        return engine.withSession((session) => writeParquet(session, query, columns, folder), signal);
      });
      for (const { path, rows } of written) {
        signal.throwIfAborted();
        if (rows > 0) await warehouse.load(staging, path);
      }
    });
  }
  const loaded = await warehouse.countRows(staging);
  const { rows } = totals(changes.flatMap((change) => change.files));
  if (loaded !== rows) throw new Error(`BigQuery took ${loaded} of the ${rows} rows of ${asset.key}.`);
  signal.throwIfAborted();
}
