import { randomUUID } from 'node:crypto';
import { ApplicationFailure, Context } from '@temporalio/activity';
import type { Client } from '@temporalio/client';
import type { ApplicationFailureOptions } from '@temporalio/common';
import type { Attempt } from '../core/build/chunk.js';
import { RunRefused } from '../core/common/run.js';
import { classify } from '../core/engine/faults.js';
import { ADVANCE_SIGNAL, type Bundle, FAILURE_TYPES, type Heartbeat } from '../workflows/contract.js';

/** The SDK sends on only as many as the worker's setting allows. */
const HEARTBEAT_INTERVAL_MS = 500;
const REPORT_INTERVAL_MS = 3000;
const PROCESS = randomUUID();

interface SuperviseOptions extends Partial<Pick<Bundle, 'reports' | 'alone'>> {
  /** It is SQL, which never holds the thread and is often done before a heartbeat is due. */
  isQuick?: boolean;
}

export type Supervise = <T>(
  label: string,
  work: (attempt: Attempt) => Promise<T>,
  options?: SuperviseOptions,
) => Promise<T>;

/** It has no stack trace, which would put the worker's paths in the history. */
export function activityFailure(options: ApplicationFailureOptions): ApplicationFailure {
  return Object.assign(ApplicationFailure.create(options), { stack: '' });
}

/** Heartbeats do not reach the workflow, so a long activity signals it too, a limited number of times. */
function createReporter(client: Client, label: string, reports: number): (share: number) => void {
  const { workflowId = '', runId } = Context.current().info.workflowExecution ?? {};
  let last = { at: Date.now(), share: 0 };
  return (share) => {
    if (Date.now() - last.at < REPORT_INTERVAL_MS || share - last.share < 1 / (reports + 1)) return;
    last = { at: Date.now(), share };
    // Only a hint for the display.
    client.workflow
      .getHandle(workflowId, runId)
      .signal(ADVANCE_SIGNAL, label, share)
      .catch(() => {});
  };
}

/** Runs an activity's work with heartbeats, a log line, and errors that Temporal knows whether to retry. */
export function createSupervisor(client: Client, conceal: (text: string) => string): Supervise {
  return async (label, work, { reports = 0, alone, isQuick } = {}) => {
    const { heartbeat, cancellationSignal: signal, log } = Context.current();
    if (signal.aborted) throw signal.reason;
    const startedAt = Date.now();
    const report = createReporter(client, label, reports);
    let doing = 'starting';
    let share: number | undefined;
    const beat = (): void => {
      const seconds = Math.round((Date.now() - startedAt) / 1000);
      heartbeat({ step: label, doing: conceal(doing), share, seconds, process: PROCESS } satisfies Heartbeat);
      if (share !== undefined) report(share);
    };
    // The first goes before the work can hold the thread.
    if (!isQuick) beat();
    const beating = setInterval(beat, HEARTBEAT_INTERVAL_MS);
    try {
      const result = await work({
        signal,
        isAlone: alone,
        progress(message, done) {
          doing = message;
          if (Number.isFinite(done)) share = done;
        },
      });
      log.info(`Finished ${label}`, { milliseconds: Date.now() - startedAt });
      return result;
    } catch (error) {
      if (signal.aborted) throw signal.reason;
      const { type, permanent, ...fault } = classify(error);
      const message = conceal(fault.message);
      log.warn(`Failed ${label}`, {
        error: message,
        permanent,
        // Only the frames, since the first lines repeat the whole message, with any values of rows.
        stack: error instanceof Error ? conceal(error.stack?.match(/^\s+at .*$/gm)?.join('\n') ?? '') : undefined,
      });
      const refusal = error instanceof RunRefused && { type: FAILURE_TYPES.refused, details: [error.parts] };
      throw activityFailure({ type, message, nonRetryable: permanent, ...refusal });
    } finally {
      clearInterval(beating);
    }
  };
}
