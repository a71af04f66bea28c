// Builds a partition for `preview` and `testAsset`, as a worker would, on a lake that is thrown away afterwards.
import { Build, type Rehearsal, type StandIns, viewStep } from '../build/build.js';
import { tryChunks } from '../build/try-chunks.js';
import type { Run } from '../common/run.js';
import { lineageDigest } from '../compile/fingerprints.js';
import type { Step } from '../define/model.js';
import { FULL_RANGE, rangeId } from '../define/ranges.js';
import { Cutter } from '../plan/cuts.js';
import { Inputs } from '../plan/inputs.js';
import type { Workspace } from '../plan/workspace.js';

export interface RehearsalJob extends StandIns {
  /** Its lake must be a scratch lake or an overlay. */
  workspace: Workspace;
  run: Run;
  step: Step;
  partition: string;
  signal: AbortSignal;
}

/** The ids of the chunks that a first build would be cut into. */
async function chunksOf({ workspace, run, step, partition, signal }: RehearsalJob): Promise<string[]> {
  if (!step.chunkBy) return [];
  const view = await viewStep(workspace, step);
  const subject = { step, partition, state: view.state, code: workspace.code.forRun(run.id), run, isForced: true };
  const ranges = await new Cutter(workspace, new Inputs(workspace.lake, view, subject), signal).cut(
    [FULL_RANGE],
    false,
  );
  return ranges.map((range) => rangeId(step.chunkBy?.scale, range));
}

/** Builds and checks the partition even if it is fresh, and lends the result even if a check blocks. */
export async function rehearse<T>(job: RehearsalJob, use: (rehearsal: Rehearsal) => Promise<T>): Promise<T> {
  const { workspace, run, step, partition, signal } = job;
  const task = { step: step.key, partition, lineage: lineageDigest(step), force: true };
  const attempt = { signal, progress() {} };
  const chunks = await chunksOf(job);
  const build = await Build.start(workspace, { ...run, drop: true }, task, chunks, attempt, job);
  return (build as Build).rehearse(async (rehearsal) => {
    // A build tries only a partition that it cuts.
    if (chunks.length === 1) await tryChunks(workspace, rehearsal.inputs, [FULL_RANGE], attempt);
    return use(rehearsal);
  });
}
