import { Context } from '@temporalio/activity';
import type { StepFacts } from '../core/common/history.js';
import type { Failure, Run, StepOutcome, Task } from '../core/common/run.js';
import { classify } from '../core/engine/faults.js';
import type { AttemptRecord } from '../core/runs/history/steps.js';

const ERROR_LIMIT = 1500;

type Observe = (facts: Partial<StepFacts>) => void;

/** Describes the running activity for the history. */
export interface AttemptLog {
  /** `chunk` is empty for the activity that checks and commits. */
  during<T>(run: Run, task: Task, chunk: string, work: (observe: Observe) => Promise<T>): Promise<T>;
  /** The workflow has stopped retrying a step, which may be because its workers died and so recorded nothing. */
  gaveUp(run: Run, failure: Failure): void;
}

const now = (): string => new Date().toISOString();

function begin(run: Run, { step, partition }: Pick<Task, 'step' | 'partition'>, chunk: string | null): AttemptRecord {
  return {
    runId: run.id,
    runStartedAt: new Date(run.startedAt).toISOString(),
    batch: (run.batch ?? Context.current().info.workflowExecution?.runId ?? '').slice(-8),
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
    async during(run, task, chunk, work) {
      const attempt = begin(run, task, chunk);
      record(attempt);
      try {
        const result = await work((facts) => record(Object.assign(attempt, facts)));
        if (chunk === '') attempt.outcome = outcomeOf(attempt, result as StepOutcome);
        return result;
      } catch (error) {
        if (Context.current().cancellationSignal.aborted) attempt.outcome = 'interrupted';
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
