import { defineSearchAttributeKey } from '@temporalio/common';
import { continueAsNew, workflowInfo } from '@temporalio/workflow';
import { type Carried, Conductor } from './conductor.js';
import type { BackfillInput, PromoteInput, RunInput, ScheduledInput, Summary } from './contract.js';
import { parseInput } from './input.js';
import { emptyTally } from './tally.js';

const SCHEDULED_TIME = defineSearchAttributeKey('TemporalScheduledStartTime', 'DATETIME');
const SCHEDULE_ID = defineSearchAttributeKey('TemporalScheduledById', 'KEYWORD');

function begin(input: RunInput, tick?: number): Carried {
  const { firstExecutionRunId: id, startTime, typedSearchAttributes } = workflowInfo();
  return {
    run: { ...input, id, startedAt: startTime.getTime(), tick, scheduleId: typedSearchAttributes.get(SCHEDULE_ID) },
    cursor: null,
    paused: false,
    tally: emptyTally(),
  };
}

async function carryOut(input: unknown, carried: Carried): Promise<Summary> {
  return (await new Conductor(carried).conduct()) ?? continueAsNew(input, carried);
}

/** Builds what is missing or stale in a selection and a range of months. */
export async function backfill(input: BackfillInput, carried?: Carried): Promise<Summary> {
  const example = { select: 'gharchive', from: '2015-01', to: '2016-12' };
  return carryOut(
    input,
    carried ??
      begin(
        parseInput(input, ['select', 'from', 'to', 'partition', 'force', 'drop', 'strict', 'branch', 'lake'], example),
      ),
  );
}

/** Builds the period that ended before the schedule's nominal time, and whatever late files have made stale. */
export async function scheduledRun(input: ScheduledInput, carried?: Carried): Promise<Summary> {
  const { typedSearchAttributes, startTime } = workflowInfo();
  const tick = (typedSearchAttributes.get(SCHEDULED_TIME) ?? startTime).getTime();
  return carryOut(
    input,
    carried ?? begin(parseInput(input, ['select', 'strict', 'publish'], { select: 'gharchive' }), tick),
  );
}

/** Makes a branch's tables the lake's. */
export async function promote(input: PromoteInput, carried?: Carried): Promise<Summary> {
  return carryOut(
    input,
    carried ??
      begin({ ...parseInput(input, ['branch', 'force', 'lake'], { branch: 'x' }), select: '*', promote: true }),
  );
}
