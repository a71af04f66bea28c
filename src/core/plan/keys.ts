import type { Finding } from '../common/diagnostics.js';
import { memoize } from '../common/memoize.js';
import { all } from '../define/inputs.js';
import type { Asset, Step } from '../define/model.js';
import type { KeyDimension, KeyTable } from '../define/partitioning.js';
import { ALL_TIME } from '../define/partitions.js';
import { sql } from '../engine/sql.js';
import { tableSchema } from '../lake/asset-table.js';
import { Scanner } from '../lake/scan.js';
import { assertWithinLimit, PARTITION_LIMIT } from './coverage.js';
import type { LakeView } from './lake-view.js';
import type { TableState } from './mapping.js';
import type { Workspace } from './workspace.js';

const known = memoize<TableState, (string | null)[][]>();

async function valuesOf(
  { lake, engine }: Workspace,
  view: LakeView,
  { from, column }: KeyTable<Asset>,
): Promise<(string | null)[]> {
  const cache = known(view.state(from), column, () => []);
  cache[0] ??= await Scanner.use(undefined, async (scanner) => {
    const rows = await scanner.scan(lake.table(from.key), tableSchema(from), view.filesRead(all(from), ALL_TIME));
    const query = sql`SELECT DISTINCT ${sql.id(column)}::VARCHAR AS value FROM ${rows} LIMIT ${PARTITION_LIMIT + 1}`;
    return (await engine.withSession((session) => session.rows<{ value: string | null }>(query))).map(
      ({ value }) => value,
    );
  });
  return cache[0];
}

/** The keys of each dimension that lists them or takes them from a table, as the lake has that table now. */
export async function readKeys(
  workspace: Workspace,
  view: LakeView,
  steps: readonly Step[],
): Promise<{
  keysOf(dimension: KeyDimension<string, Asset>): readonly string[];
  notices: string[];
  findings: [Step, Finding][];
}> {
  const found = new Map<KeyDimension<string, Asset>, readonly string[]>();
  const notices = new Set<string>();
  const findings: [Step, Finding][] = [];
  for (const step of steps) {
    for (const dimension of step.partitioning.keyed) {
      const { keys = [] } = dimension;
      const values = 'from' in keys ? await valuesOf(workspace, view, keys) : keys;
      assertWithinLimit(step, values.length);
      found.set(
        dimension,
        values.filter((value): value is string => !!value),
      );
      if (!('from' in keys)) continue;
      if (view.state(keys.from).size === 0)
        notices.add(`The partitions by ${dimension.column} are known once ${keys.from.key} is built.`);
      if (values.every(Boolean)) continue;
      const message = `${keys.from.key} has a NULL or empty ${keys.column}, which cannot be a key: its rows have no partition`;
      findings.push([step, { code: 'unplacedRows', message, remedy: `give every row a ${keys.column}` }]);
    }
  }
  return { keysOf: (dimension) => found.get(dimension) ?? [], notices: [...notices], findings };
}
