// Runs the checks of whole tables, on the partitions that have changed since each last passed. It comes after the
// commits, because partitions are built at once, and a row that moves is in two of them until both are.
import type { Diagnostic } from '../common/diagnostics.js';
import { digest } from '../common/digest.js';
import { orphans } from '../compile/check-queries.js';
import { all } from '../define/inputs.js';
import type { Asset } from '../define/model.js';
import type { Sql } from '../engine/sql.js';
import { tableSchema } from '../lake/asset-table.js';
import type { CheckResult } from '../lake/provenance.js';
import { Scanner } from '../lake/scan.js';
import { chunkRowsOf, memoryShare } from '../plan/cuts.js';
import { loadOf } from '../plan/inputs.js';
import { type LakeView, type StoredFile, viewLake } from '../plan/lake-view.js';
import { type Seen, TableCheck, type TableCheckRecord } from '../plan/table-checks.js';
import type { Workspace } from '../plan/workspace.js';
import { evaluate } from './check.js';
import { withinMemory } from './memory.js';
import { sharedKeys } from './shared-keys.js';

/** The partitions in which the rule may have been broken since it passed. */
function changedSince(passed: Seen | undefined, seen: Seen): string[] {
  const mayHaveLostKeys = Object.entries(passed?.target ?? {}).some(([id, versions]) => seen.target[id] !== versions);
  return Object.keys(seen.own).filter((id) => mayHaveLostKeys || passed?.own[id] !== seen.own[id]);
}

function search(
  workspace: Workspace,
  view: LakeView,
  check: TableCheck,
  ids: readonly string[],
  signal: AbortSignal,
): Promise<CheckResult> {
  const { engine, lake } = workspace;
  const { asset, rule, target } = check;
  const filesOf = (table: Asset, some: Iterable<string> = view.state(table).keys()): StoredFile[] =>
    [...some].flatMap((id) => view.stored(table, id)).filter(({ rows }) => rows > 0);
  const changed = filesOf(asset, ids);
  const share = Math.min(0.5, memoryShare(workspace, loadOf(changed)));
  return Scanner.use(signal, async (scanner) => {
    const scan = (table: Asset, files: readonly StoredFile[]): Promise<Sql> =>
      scanner.scan(lake.table(table.key), tableSchema(table), files);
    const queries: Sql[] = [];
    if (rule.kind === 'unique') {
      const isChanged = new Set(changed);
      const others = filesOf(asset).filter((file) => !isChanged.has(file));
      const open = (files: readonly StoredFile[]): Promise<Sql> => scan(asset, files);
      const sides = { changed: { files: changed, open }, others: { files: others, open } };
      queries.push(...(await sharedKeys(asset, rule, sides, chunkRowsOf(workspace))));
    } else if (target) {
      const direct = { ...rule, kind: 'references', target: all(target) } as const;
      queries.push(orphans(direct, await scan(asset, changed), await scan(target, filesOf(target))));
    }
    return withinMemory({ engine, step: asset.step, share, signal }, () =>
      engine.withSession((session) => evaluate(session, rule, { queries }), signal),
    );
  });
}

async function failureOf(
  workspace: Workspace,
  check: TableCheck,
  signal: AbortSignal,
): Promise<TableCheckRecord['failed']> {
  const { lake } = workspace;
  const view = await viewLake(lake, check.tables);
  const [seen, { passed, failed }] = [check.seenIn(view.state), await check.read(lake)];
  if (failed?.seen === digest(seen)) return failed;
  const changed = changedSince(passed, seen);
  if (changed.length === 0 && !failed) return undefined;
  const { failures, sample } = await search(workspace, view, check, changed, signal);
  const record = failures > 0 ? { passed, failed: { failures, sample, seen: digest(seen) } } : { passed: seen };
  await check.write(lake, record);
  return record.failed;
}

/** What some table checks find. Temporal keeps it, so it holds no sample of any row. */
export async function runTableChecks(
  workspace: Workspace,
  checks: readonly TableCheck[],
  signal: AbortSignal,
): Promise<Diagnostic[]> {
  const diagnostics: Diagnostic[] = [];
  for (const check of checks) {
    const failed = await failureOf(workspace, check, signal);
    if (failed) diagnostics.push(check.diagnose(failed, workspace.code.allowanceOf(check.asset.step), false));
  }
  return diagnostics;
}

export function checkTables(
  workspace: Workspace,
  assets: readonly Asset[],
  signal: AbortSignal,
): Promise<Diagnostic[]> {
  return runTableChecks(workspace, assets.flatMap(TableCheck.of), signal);
}
