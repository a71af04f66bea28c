import { explain, type Finding, gate } from '../common/diagnostics.js';
import { DataError } from '../common/errors.js';
import { plural } from '../common/quantities.js';
import { labelOf } from '../common/run.js';
import { sum } from '../common/sum.js';
import { parseType } from '../engine/columns.js';
import { sql } from '../engine/sql.js';
import type { LiveFile } from '../lake/log.js';
import { Scanner } from '../lake/scan.js';
import type { Workspace } from '../plan/workspace.js';
import { countNullItems } from './bigquery-layout.js';
import type { BuiltTable } from './tables.js';

async function findNullItems(
  { lake, engine }: Workspace,
  { asset, schema }: BuiltTable,
  files: readonly LiveFile[],
  signal: AbortSignal,
): Promise<Finding[]> {
  const counts = Object.entries(schema.columns).flatMap(([name, type]) => {
    const count = countNullItems(sql.id(name), parseType(type));
    return count ? sql`coalesce(sum(${count}), 0)::DOUBLE AS ${sql.id(name)}` : [];
  });
  if (counts.length === 0) return [];
  const [found = {}] = await Scanner.use(signal, async (scanner) => {
    const query = sql`SELECT ${sql.join(counts)} FROM ${await scanner.scan(lake.table(asset.key), schema, files)}`;
    return engine.withSession((session) => session.rows<Record<string, number>>(query), signal);
  });
  return Object.entries(found)
    .filter(([, count]) => count > 0)
    .map(([name, count]) => ({
      code: 'nullItems',
      count,
      message: `the column ${name} has ${plural(count, 'NULL list item')}, which BigQuery cannot hold`,
      remedy: 'Replace or remove them in the query',
    }));
}

/** Counts the NULL list items that publishing some partitions would leave out. Fails unless the asset allows them. */
export async function allowedNullItems(
  workspace: Workspace,
  table: BuiltTable,
  partitions: readonly (readonly [name: string, files: readonly LiveFile[]])[],
  signal: AbortSignal,
): Promise<number> {
  const { key, step } = table.asset;
  const counts: number[] = [];
  for (const [partition, files] of partitions) {
    const findings = gate(await findNullItems(workspace, table, files, signal), workspace.code.allowanceOf(step));
    const refused = findings.find(({ severity }) => severity === 'error');
    if (refused) throw new DataError(`${labelOf({ step: key, partition })} was not published: ${explain(refused)}`);
    counts.push(...findings.map(({ count = 1 }) => count));
  }
  return sum(counts);
}
