// What is done with a partition's new rows before they are committed: the checks, and the comparison with the old rows.
import type { Run } from '../common/run.js';
import type { Asset, Check } from '../define/model.js';
import type { Session } from '../engine/session.js';
import { type CheckResult, lastBuild } from '../lake/provenance.js';
import type { Scanner } from '../lake/scan.js';
import { columnSetsRead } from '../plan/columns-read.js';
import { chunkRowsOf, memoryShare } from '../plan/cuts.js';
import { targetsDigest } from '../plan/input-digests.js';
import { type Inputs, loadOf } from '../plan/inputs.js';
import type { Workspace } from '../plan/workspace.js';
import { runChecks } from './check.js';
import type { Attempt } from './chunk.js';
import { withinMemory } from './memory.js';
import type { Revision } from './revision.js';
import { findTakenKeys } from './taken-keys.js';

export interface Examination {
  workspace: Workspace;
  run: Run;
  inputs: Inputs;
  attempt: Attempt;
  scanner: Scanner;
  revisions: readonly Revision[];
  /** Nothing feeds the partition. It is as if it were not there, and so breaks no rule. */
  isVacated: boolean;
  skipsChecks: boolean;
}

/** Whether a check has passed on the files that the table has now. */
function hasPassed({ view, subject }: Inputs, asset: Asset, rule: Check): boolean {
  const files = view.state(asset).get(subject.partition) ?? [];
  const record = lastBuild(files);
  if (record?.checked !== subject.code.checks(asset, subject.partition) || files.some(({ isForeign }) => isForeign))
    return false;
  if (rule.kind === 'references' && record.targets !== targetsDigest(asset, view.state)) return false;
  return record.checks[asset.checks.indexOf(rule)]?.failures === 0;
}

function check(
  { workspace, run, inputs, attempt, scanner, revisions, skipsChecks }: Examination,
  session: Session,
): Promise<Record<string, CheckResult[]>> {
  const { step, partition, code } = inputs.subject;
  const byName = <T>(get: (revision: Revision) => T): Record<string, T> =>
    Object.fromEntries(revisions.map((revision) => [revision.name, get(revision)]));
  return runChecks({
    step,
    partition,
    session,
    input: (name) => inputs.whole(scanner, name),
    outputs: byName(({ candidate }) => candidate),
    findings: byName(({ findings }) => findings),
    allowance: code.allowance(step),
    hasPassed: (output, rule) => hasPassed(inputs, step.outputs[output] as Asset, rule),
    target: (asset) => inputs.target(scanner, asset),
    chunkRows: chunkRowsOf(workspace),
    skipsChecks,
    strict: run.strict ?? false,
    acrossTable: (output, rule) =>
      findTakenKeys(workspace, run, inputs, session, revisions.find(({ name }) => name === output) as Revision, rule),
    progress: attempt.progress,
  });
}

/** Returns the checks' results by output. Throws `ChecksFailed` if one blocks. */
export function examine(examination: Examination): Promise<Record<string, CheckResult[]>> {
  const { workspace, inputs, attempt, revisions, isVacated } = examination;
  const { engine, graph } = workspace;
  const load = Math.max(...revisions.map(({ candidate }) => loadOf(candidate.files)));
  const share = attempt.isAlone ? 1 : Math.min(0.5, memoryShare(workspace, load));
  return withinMemory({ engine, step: inputs.subject.step, share, signal: attempt.signal }, () =>
    engine.withSession(async (session) => {
      await session.useZone(inputs.subject.step.partitioning.zone);
      const results = isVacated ? {} : await check(examination, session);
      for (const revision of revisions) {
        await revision.compareAcrossChunks(session, () => columnSetsRead(graph, inputs.subject.code, revision.asset));
        await revision.findLosses(session, graph.referencedColumns(revision.asset));
      }
      return results;
    }, attempt.signal),
  );
}
