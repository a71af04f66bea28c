// The rows that broke a check are kept in the lake, and never pass through Temporal. A command that can read the lake
// adds them to a run's result.
import type { Diagnostic } from '../common/diagnostics.js';
import type { Failure } from '../common/run.js';
import { describeResult, lastBuild } from '../lake/provenance.js';
import { readFailure } from '../plan/failures.js';
import { viewLake } from '../plan/lake-view.js';
import { TableCheck } from '../plan/table-checks.js';
import type { Workspace } from '../plan/workspace.js';

export async function failureWithSamples({ lake }: Workspace, failure: Failure): Promise<Failure> {
  const recorded = await readFailure(lake, failure).catch(() => undefined);
  return recorded?.detail && recorded.message.startsWith(failure.message)
    ? { ...failure, message: recorded.detail }
    : failure;
}

export async function findingWithSamples({ lake, graph, code }: Workspace, finding: Diagnostic): Promise<Diagnostic> {
  const asset = graph.assets.find(({ key }) => key === finding.asset);
  const ofTable = asset && finding.partition === '' && TableCheck.of(asset).find(({ name }) => name === finding.check);
  const { failed } = ofTable ? await ofTable.read(lake) : {};
  if (ofTable && failed && failed.failures === finding.count)
    return { ...finding, message: ofTable.diagnose(failed, code.allowanceOf(asset.step), true).message };
  const view = asset && finding.check !== undefined ? await viewLake(lake, [asset]).catch(() => undefined) : undefined;
  const results = (asset && lastBuild(view?.state(asset).get(finding.partition))?.checks) ?? [];
  const result = results.find((candidate) => describeResult(candidate, false) === finding.message);
  return result ? { ...finding, message: describeResult(result, true) } : finding;
}
