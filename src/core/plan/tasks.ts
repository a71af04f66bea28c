// Describes an item of a plan as the task that a workflow hands out.
import type { PlannedTask } from '../common/run.js';
import { sum } from '../common/sum.js';
import { lineageDigest } from '../compile/fingerprints.js';
import { rangeId } from '../define/ranges.js';
import { Cutter } from './cuts.js';
import { Inputs } from './inputs.js';
import type { PlanItem } from './planner.js';
import { assess } from './staleness.js';
import type { Survey } from './survey.js';
import type { Workspace } from './workspace.js';

/** The part of a chunked step's bytes that stands for its checks and its commit. */
const COMMIT_SHARE = 0.05;

/** So few chunks are not worth staging: the job that commits them builds them too. */
const UNSTAGED = { chunks: 32, bytes: 16e6 };
const SMALL_TASK_BYTES = 2e6;

/** An item with work to do, and its place in the run. Its round is infinite if a later plan must decide that. */
export interface Entry extends Pick<PlannedTask, 'stage' | 'month' | 'bytes'> {
  item: PlanItem;
  round: number;
}

/** The chunks to build, each with a weight. A step with `chunkBy` is cut now that its inputs are there. */
export async function chunksOf(
  workspace: Workspace,
  { request, view }: Survey,
  item: PlanItem,
  signal: AbortSignal,
): Promise<PlanItem['chunks']> {
  const { step, partition, isForced, isVacant, action } = item;
  if (!step.chunkBy || isVacant || action !== 'build') return item.chunks;
  const subject = { step, partition, state: request.state, code: request.code, run: request.run, isForced };
  const { build, keep } = assess(subject);
  if (build.length === 0) return [];
  const cutter = new Cutter(workspace, new Inputs(workspace.lake, view, subject), signal);
  const stale = build.map(({ range }) => range);
  // An input that cannot be read fails its own step, and not the run.
  const ranges = await cutter.cut(stale, keep.size > 0).catch(() => stale);
  signal.throwIfAborted();
  return ranges.map((range) => ({ id: rangeId(step.chunkBy?.scale, range) }));
}

export function taskOf({ item, round, stage, month, bytes }: Entry, chunks: PlanItem['chunks']): PlannedTask {
  const { step } = item;
  // A chunk of no stated size may be of any.
  const sourceBytes = sum(chunks.map((chunk) => chunk.bytes || Number.POSITIVE_INFINITY));
  const isStaged = chunks.length > UNSTAGED.chunks || (chunks.length > 1 && sourceBytes > UNSTAGED.bytes);
  const weightOf = (chunk: PlanItem['chunks'][number]): number => (chunk.bytes ?? 0) + 1;
  const total = sum(chunks.map(weightOf));
  const staged = (isStaged ? chunks : []).map((chunk) => ({
    id: chunk.id,
    bytes: Math.floor((bytes * (1 - COMMIT_SHARE) * weightOf(chunk)) / total),
    isSmall: (!!chunk.bytes && chunk.bytes <= UNSTAGED.bytes) || undefined,
  }));
  return {
    task: {
      step: step.key,
      partition: item.partition,
      force: item.isForced,
      lineage: lineageDigest(step),
      vacant: item.isVacant || undefined,
      checkOnly: item.action === 'check' || undefined,
      again: item.isBuiltByRun || undefined,
      limits: step.limits,
    },
    round: round || undefined,
    stage,
    month,
    chunks: staged,
    isCut: step.chunkBy && true,
    // The time that a transform takes does not follow from its bytes.
    isSmall: (step.isQuery && !isStaged && bytes <= SMALL_TASK_BYTES) || undefined,
    bytes: bytes - sum(staged.map((chunk) => chunk.bytes)),
  };
}
