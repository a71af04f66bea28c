// Stops a partition before its commit if it has a key that another partition is sure to keep. Every other breach of
// `unique` across a table is found at the end of the run.
import type { Run } from '../common/run.js';
import type { Check } from '../define/model.js';
import type { Session } from '../engine/session.js';
import { tableSchema } from '../lake/asset-table.js';
import type { CheckResult } from '../lake/provenance.js';
import { holdsFor } from '../lake/versions.js';
import { chunkRowsOf } from '../plan/cuts.js';
import type { Inputs } from '../plan/inputs.js';
import type { StoredFile } from '../plan/lake-view.js';
import { plan } from '../plan/planner.js';
import { surveyRun } from '../plan/survey.js';
import { TableCheck } from '../plan/table-checks.js';
import type { Workspace } from '../plan/workspace.js';
import type { CandidateFile } from './candidate.js';
import { evaluate } from './check.js';
import type { Revision } from './revision.js';
import { sharedKeys } from './shared-keys.js';

export async function findTakenKeys(
  workspace: Workspace,
  run: Run,
  { view }: Inputs,
  session: Session,
  { asset, partition, additions, candidate, lake }: Revision,
  rule: Check,
): Promise<CheckResult | undefined> {
  if (rule.kind !== 'unique' || rule.severity !== 'error' || rule.allowable) return undefined;
  const check = TableCheck.of(asset).find((each) => each.rule === rule);
  const files = additions
    .filter(({ sameRows }) => !sameRows || !holdsFor(sameRows, rule.columns))
    .flatMap(({ described }) => described.filter(({ rows }) => rows > 0));
  // Only partitions that have passed before count, so that a first build does not compare each with all the others.
  const passed = files.length > 0 ? (await check?.read(workspace.lake))?.passed?.own : undefined;
  if (!check || !passed) return undefined;
  const search = async (ids: readonly string[]): Promise<CheckResult> => {
    const changed = { files, open: (some: readonly CandidateFile[]) => candidate.rows(some) };
    const others = {
      files: ids.flatMap((id) => view.stored(asset, id)).filter(({ rows }) => rows > 0),
      open: (some: readonly StoredFile[]) => lake.scanner.scan(lake.table, tableSchema(asset), some),
    };
    return evaluate(session, rule, {
      queries: await sharedKeys(asset, rule, { changed, others }, chunkRowsOf(workspace)),
    });
  };
  const { own } = check.seenIn(view.state);
  const settled = Object.keys(own).filter((id) => id !== partition && own[id] === passed[id]);
  // Another worker may be replacing one of them, and deleting its files.
  const first = await search(settled).catch(() => session.signal.throwIfAborted());
  if (!first?.failures) return undefined;

  // The row may be moving here, out of a partition that the run is still to build, or has just built.
  const { request } = await surveyRun(workspace, run, session.signal);
  const changing = new Set(
    plan(request).flatMap((item) => (item.step === asset.step && item.action === 'build' ? item.partition : [])),
  );
  const now = check.seenIn(request.state).own;
  return search(settled.filter((id) => !changing.has(id) && now[id] === own[id]));
}
