// The page's side of Temporal. It is loaded only when a server is configured.
import { Client, Connection, WorkflowNotFoundError } from '@temporalio/client';
import { UsageError } from '../core/common/errors.js';
import type { RunRecord } from '../core/common/history.js';
import type { BackfillInput } from '../core/common/run.js';
import type { Settings } from '../core/plan/settings.js';
import type { Resolve } from '../core/runs/history/read.js';
import { recordOf } from '../core/runs/history/record.js';
import { startBackfill } from '../temporal/backfills.js';
import { grpcErrorIn } from '../temporal/client.js';
import { endingOf, resolveBy } from '../temporal/endings.js';
import { type Target, unreachable } from '../temporal/target.js';
import type { Progress } from '../workflows/contract.js';
import type { Command } from './api.js';

type RunName = Pick<RunRecord, 'id' | 'workflowId'>;

const CALL_MS = 10_000;
/** A query waits for a worker, and there may be none. */
const QUERY_MS = 4000;
/** gRPC's DEADLINE_EXCEEDED and UNAVAILABLE. */
const NO_ANSWER = [4, 14];
/** Temporal's HISTORY_EVENT_FILTER_TYPE_CLOSE_EVENT. */
const CLOSE_EVENT = 2;

export class Cluster {
  /** For reading the history, since a run may have ended while no worker was there to record it. */
  readonly resolve: Resolve;
  readonly #client: Client;

  constructor(readonly target: Target) {
    this.#client = new Client({ connection: Connection.lazy(target.connection), namespace: target.namespace });
    this.resolve = resolveBy(this.#client, target);
  }

  /** Always for the page's own lake, since that is the one whose plan it has shown. */
  async start(settings: Settings, request: Omit<BackfillInput, 'lake' | 'branch'>): Promise<RunRecord> {
    const starter = { trigger: 'page' } as const;
    const { handle, isJoined } = await this.#call(() =>
      startBackfill(this.#client, { ...settings, isLakeNamed: true }, request, starter),
    );
    if (isJoined) {
      throw new UsageError(
        'The same backfill is already running, and may miss what has changed since it started: start it again when that one has ended.',
      );
    }
    const run = { ...request, branch: settings.branch, id: handle.firstExecutionRunId, startedAt: Date.now() };
    return recordOf(
      run,
      { workflowId: handle.workflowId, namespace: this.target.namespace, isPrivate: false },
      starter,
    );
  }

  /** False too if Temporal has forgotten the run, or has given its workflow id to a later one. */
  isRunning({ id, workflowId }: RunName): Promise<boolean> {
    return this.#call(async () => {
      try {
        const { raw, status } = await this.#client.workflow.getHandle(workflowId).describe();
        return raw.workflowExecutionInfo?.firstRunId === id && status.name === 'RUNNING';
      } catch (error) {
        if (error instanceof WorkflowNotFoundError) return false;
        throw error;
      }
    });
  }

  /** The execution that a run has continued as by now. Nothing if Temporal has forgotten the run. */
  newestExecution({ id, workflowId }: RunName): Promise<string | undefined> {
    const { workflow, workflowService } = this.#client;
    const follow = async (runId: string): Promise<string> => {
      if ((await workflow.getHandle(workflowId, runId).describe()).status.name !== 'CONTINUED_AS_NEW') return runId;
      const { history } = await workflowService.getWorkflowExecutionHistory({
        namespace: this.target.namespace,
        execution: { workflowId, runId },
        historyEventFilterType: CLOSE_EVENT,
      });
      const next = history?.events?.at(-1)?.workflowExecutionContinuedAsNewEventAttributes?.newExecutionRunId;
      return next ? follow(next) : runId;
    };
    return this.#call(async () => {
      try {
        const { raw, runId } = await workflow.getHandle(workflowId).describe();
        // A later run may have the workflow's id.
        return raw.workflowExecutionInfo?.firstRunId === id ? runId : await follow(id);
      } catch (error) {
        if (error instanceof WorkflowNotFoundError) return undefined;
        throw error;
      }
    });
  }

  /** A run that the history does not have, with its end if it has one. */
  async withEnding(record: RunRecord): Promise<RunRecord> {
    try {
      return (await this.#call(() => endingOf(this.#client, record), QUERY_MS))?.record ?? record;
    } catch (error) {
      return error instanceof WorkflowNotFoundError
        ? { ...record, outcome: 'killed', endedAt: new Date().toJSON() }
        : record;
    }
  }

  /** Nothing if no worker answers. */
  progressOf({ workflowId }: RunName): Promise<Progress | undefined> {
    const ask = (): Promise<Progress> => this.#client.workflow.getHandle(workflowId).query<Progress>('progress');
    return this.#call(ask, QUERY_MS).catch(() => undefined);
  }

  async steer(run: RunName, command: Command): Promise<void> {
    if (!(await this.isRunning(run))) throw new UsageError('This run is no longer running.');
    const handle = this.#client.workflow.getHandle(run.workflowId, undefined, { firstExecutionRunId: run.id });
    await this.#call<unknown>(() => (command === 'cancel' ? handle.cancel() : handle.signal(command)));
  }

  async #call<T>(call: () => Promise<T>, limitMs = CALL_MS): Promise<T> {
    try {
      return await this.#client.withDeadline(Date.now() + limitMs, call);
    } catch (error) {
      const answer = error instanceof WorkflowNotFoundError ? undefined : grpcErrorIn(error);
      if (!answer) throw error;
      throw NO_ANSWER.includes(answer.code)
        ? unreachable(this.target)
        : new Error(`Temporal refused: ${answer.details}`);
    }
  }
}
