// Orders a wave's work in rounds, as far ahead as the plan holds without a look at the rows that are still to be built.
import { groupBy } from '../common/group-by.js';
import { dependenciesOf, orderingInputs } from '../define/graph.js';
import type { Input, Step } from '../define/model.js';
import type { Findings } from './diagnose.js';
import type { PlanItem } from './planner.js';
import { isUniqueAcross } from './table-checks.js';

/** A task that finds its partition fresh costs about as much as planning this many partitions. */
const ITEMS_PER_TRY = 30;

export const monthOf = ({ step, partition }: PlanItem): string => step.partitioning.month(partition);

/** One stage's work. Only a step that reads its own past needs more than one round: one for each of its times. */
function roundsOfStage(work: readonly PlanItem[]): PlanItem[][] {
  const rounds: PlanItem[][] = [];
  const latest = new Map<Step, { time: string; round: number }>();
  for (const item of work) {
    const { step, partition } = item;
    const time = step.readsItself ? step.partitioning.point(partition).time : '';
    const last = latest.get(step) ?? { time, round: 0 };
    const round = last.round + Number(time !== last.time);
    latest.set(step, { time, round });
    if (!rounds[round]?.push(item)) rounds[round] = [item];
  }
  return rounds.map((round) => groupBy(round, monthOf).flatMap(([, items]) => items));
}

/** The tables whose rows decide which partitions a step has, how they are cut, or whether they may be built. */
function decidingInputs(step: Step, { withheld }: Findings): Input[] {
  const inputs = Object.values(step.inputs);
  const dependsOnAll = step.chunkBy || step.source || withheld.has(step) || inputs.some((input) => input.forwardOnly);
  const decides = ({ kind, asset }: Input): boolean =>
    kind === 'time' || (kind !== 'previous' && asset.checks.some(isUniqueAcross));
  return [...orderingInputs(step), ...(dependsOnAll ? inputs : inputs.filter(decides))];
}

/** Whether it is stale only if what it awaits comes out with other rows. */
function mayStayFresh({ action, causes, isWorthBuildingNow }: PlanItem): boolean {
  return action === 'build' && !isWorthBuildingNow && causes.every(({ kind }) => kind === 'input changed');
}

/** The first round is exact. Each later one is what a new plan would give once all before it have been built. */
export function roundsOf(survey: Findings, items: readonly PlanItem[], work: readonly PlanItem[]): PlanItem[][] {
  const stages: { steps: Step[]; work: PlanItem[] }[] = [];
  for (const { stage, step } of survey.request.scope) {
    stages[stage] ??= { steps: [], work: [] };
    stages[stage].steps.push(step);
  }
  for (const item of work) stages[item.stage]?.work.push(item);

  const rounds: PlanItem[][] = [];
  const taken = new Set<PlanItem>();
  /** The steps that the rounds so far build, and all that follows from those. */
  const affected = new Set<Step>();
  const isAffected = ({ asset }: Input): boolean => affected.has(asset.step);
  const isUndecided = (step: Step): boolean => decidingInputs(step, survey).some(isAffected);
  const canFollow = (round: readonly PlanItem[]): boolean =>
    round.filter(mayStayFresh).length <= items.length / ITEMS_PER_TRY &&
    ![...new Set(round.map(({ step }) => step))].some(isUndecided) &&
    [...new Set(round.flatMap(({ awaits }) => [...awaits.values()]))].flat().every((item) => taken.has(item));

  for (const { steps, work } of stages.filter(Boolean)) {
    if (steps.some(isUndecided)) return rounds;
    for (const round of roundsOfStage(work)) {
      if (rounds.length > 0 && !canFollow(round)) return rounds;
      rounds.push(round);
      for (const item of round) {
        taken.add(item);
        affected.add(item.step);
      }
    }
    for (const step of steps) if (dependenciesOf(step).some(isAffected)) affected.add(step);
  }
  return rounds;
}
