import type { StepFacts } from '../../common/history.js';
import type { Failure, Job, Run, StepOutcome, Task } from '../../common/run.js';
import { classify } from '../../engine/faults.js';
import type { AttemptRecord } from './steps.js';

const ERROR_LIMIT = 1500;

type Observe = (facts: Partial<StepFacts>) => void;

/** Describes jobs for the history. */
export interface AttemptLog {
  during(
    run: Run,
    job: Job,
    signal: AbortSignal,
    work: (observe: Observe) => Promise<StepOutcome>,
  ): Promise<StepOutcome>;
  /** The workflow has stopped retrying a step, which may be because its workers died and so recorded nothing. */
  gaveUp(run: Run, failure: Failure): void;
}

const now = (): string => new Date().toISOString();

function begin(run: Run, { step, partition }: Pick<Task, 'step' | 'partition'>, chunk: string | null): AttemptRecord {
  return {
    runId: run.id,
    runStartedAt: new Date(run.startedAt).toISOString(),
    batch: String(run.page),
    step,
    partition,
    chunk,
    startedAt: now(),
    outcome: 'running',
  };
}

function outcomeOf({ checks }: AttemptRecord, { built }: StepOutcome): AttemptRecord['outcome'] {
  if (built) return 'built';
  return checks ? 'checked' : 'fresh';
}

export function createAttemptLog(
  record: (attempt: AttemptRecord) => void,
  conceal: (text: string) => string,
): AttemptLog {
  return {
    async during(run, job, signal, work) {
      const attempt = begin(run, job.task, 'chunk' in job ? job.chunk : '');
      record(attempt);
      try {
        const result = await work((facts) => record(Object.assign(attempt, facts)));
        if ('chunks' in job) attempt.outcome = outcomeOf(attempt, result);
        return result;
      } catch (error) {
        if (signal.aborted) attempt.outcome = 'interrupted';
        else
          Object.assign(attempt, { outcome: 'failed', error: conceal(classify(error).message).slice(0, ERROR_LIMIT) });
        throw error;
      } finally {
        record(Object.assign(attempt, { endedAt: now() }));
      }
    },
    gaveUp(run, failure) {
      record({ ...begin(run, failure, null), endedAt: now(), outcome: 'failed', error: failure.message });
    },
  };
}
