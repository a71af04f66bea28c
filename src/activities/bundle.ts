// Builds the jobs of one activity.
import { ApplicationFailure } from '@temporalio/activity';
import { type Job, labelOfJobs, type StepOutcome } from '../core/common/run.js';
import { type Bundle, type BundleResult, FAILURE_TYPES, MESSAGE_LIMIT } from '../workflows/contract.js';
import { activityFailure } from './supervise.js';

/** Jobs that take longer than this together are not small after all, and the rest of them are handed out again. */
const BUNDLE_MS = 3000;
/** How much of a job's error is repeated as the message of its activity's failure. */
const HEADLINE_LENGTH = 300;

/** It calls `onCommit` once the rows are made and checked, and only their commit is left. */
export type BuildJob = (job: Job, onCommit: () => void) => Promise<StepOutcome>;

/** The failure names its job for whoever reads Temporal's history, and tells the workflow what else was built. */
function failureOfBundle(error: unknown, job: Job, built: Omit<BundleResult, 'fault'>): unknown {
  if (!(error instanceof ApplicationFailure) || error.type === FAILURE_TYPES.refused) return error;
  const { message, type, nonRetryable } = error;
  const isFinal = nonRetryable === true;
  const result: BundleResult = { ...built, fault: { message: message.slice(0, MESSAGE_LIMIT), isFinal } };
  return activityFailure({
    type: type ?? undefined,
    nonRetryable: isFinal,
    message: `${labelOfJobs([job])}: ${message.slice(0, HEADLINE_LENGTH)}`,
    details: [result],
  });
}

interface Started {
  outcome: Promise<StepOutcome>;
  /** Resolves when it starts to commit, with true, or else when it has ended. */
  isCommitting: Promise<boolean>;
}

function start(job: Job, build: BuildJob): Started {
  let onCommit = (): void => {};
  const outcome = build(job, () => onCommit());
  const isCommitting = new Promise<boolean>((resolve) => {
    onCommit = () => resolve(true);
    void Promise.allSettled([outcome]).then(() => resolve(false));
  });
  return { outcome, isCommitting };
}

/** A commit mostly waits for the disk or the bucket, so the next job of the same round starts meanwhile. */
export async function buildBundle({ jobs, rounds }: Bundle, build: BuildJob): Promise<BundleResult> {
  const outcomes: StepOutcome[] = [];
  const deadline = Date.now() + BUNDLE_MS;
  let next: Started | undefined;
  for (const [index, job] of jobs.entries()) {
    if (!next && Date.now() > deadline) break;
    const { outcome, isCommitting } = next ?? start(job, build);
    const mayOverlap = (await isCommitting) && rounds[index + 1] === rounds[index] && Date.now() <= deadline;
    next = mayOverlap ? start(jobs[index + 1] as Job, build) : undefined;
    try {
      outcomes.push(await outcome);
    } catch (error) {
      // If that one has failed too, it is tried again.
      throw failureOfBundle(error, job, { outcomes, following: await next?.outcome.catch(() => undefined) });
    }
  }
  return { outcomes };
}
