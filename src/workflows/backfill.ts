import { defineSearchAttributeKey } from '@temporalio/common';
import { workflowInfo } from '@temporalio/workflow';
import type { BackfillInput, PromoteInput, RunInput, ScheduledInput, Summary } from '../core/common/run.js';
import { type Carried, carryOut } from './carry-out.js';
import { initialState } from './conductor.js';
import { FAILURE_TYPES, OTHER_RELEASE } from './contract.js';
import { finalFailure } from './failures.js';
import { parseInput } from './input.js';
import { stopIfOtherRelease, WORKFLOW_VERSION } from './release.js';

const SCHEDULED_TIME = defineSearchAttributeKey('TemporalScheduledStartTime', 'DATETIME');
const SCHEDULE_ID = defineSearchAttributeKey('TemporalScheduledById', 'KEYWORD');

async function startOrResume(
  input: unknown,
  carried: Carried | undefined,
  parse: () => RunInput & { tick?: number },
): Promise<Summary> {
  await stopIfOtherRelease();
  if (carried && carried.version !== WORKFLOW_VERSION) throw finalFailure(OTHER_RELEASE, FAILURE_TYPES.refused);
  if (carried) return carryOut(input, carried);
  const { firstExecutionRunId: id, startTime, typedSearchAttributes } = workflowInfo();
  const run = { ...parse(), id, startedAt: startTime.getTime(), scheduleId: typedSearchAttributes.get(SCHEDULE_ID) };
  return carryOut(input, { ...initialState(run), version: WORKFLOW_VERSION, isPaused: false, searchable: false });
}

/** Builds what is missing or stale in a selection and a range of months. */
export function backfill(input: BackfillInput, carried?: Carried): Promise<Summary> {
  const fields = ['select', 'from', 'to', 'partition', 'force', 'drop', 'strict', 'branch', 'lake', 'project'] as const;
  return startOrResume(input, carried, () =>
    parseInput(input, fields, { select: 'gharchive', from: '2015-01', to: '2016-12' }),
  );
}

/** Builds the period that ended before the schedule's nominal time, and whatever is missing or stale before it. */
export function scheduledRun(input: ScheduledInput, carried?: Carried): Promise<Summary> {
  const { typedSearchAttributes, startTime } = workflowInfo();
  return startOrResume(input, carried, () => ({
    ...parseInput(input, ['select', 'strict', 'publish'], { select: 'gharchive' }),
    tick: (typedSearchAttributes.get(SCHEDULED_TIME) ?? startTime).getTime(),
  }));
}

/** Makes a branch's tables the lake's. */
export function promote(input: PromoteInput, carried?: Carried): Promise<Summary> {
  return startOrResume(input, carried, () => ({
    ...parseInput(input, ['branch', 'drop', 'lake', 'project'], { branch: 'x' }),
    select: '*',
    promote: true,
  }));
}

/** Takes every other type, such as a misspelt one, which would otherwise wait for ever. */
export async function unknownWorkflow(): Promise<never> {
  await stopIfOtherRelease();
  const { workflowType, parent } = workflowInfo();
  if (parent) throw finalFailure(OTHER_RELEASE, FAILURE_TYPES.refused);
  throw finalFailure(
    `Ingot has no workflow "${workflowType}": the types are backfill, scheduledRun and promote.`,
    FAILURE_TYPES.usage,
  );
}
