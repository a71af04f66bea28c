// Loaded only when a program starts a backfill, since Temporal's SDK is large.
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { CancelledFailure, Client, Connection, WorkflowFailedError, WorkflowNotFoundError } from '@temporalio/client';
import { listSome, messageOf } from '../core/common/errors.js';
import { type BackfillInput, hasFailed, labelOf, lineOf, type Summary } from '../core/common/run.js';
import type { Settings } from '../core/plan/settings.js';
import { type StartedRun, startBackfill } from '../temporal/backfills.js';
import { grpcErrorIn } from '../temporal/client.js';
import { summaryOf } from '../temporal/endings.js';
import { configuredTarget, localTarget, type Target, unreachable } from '../temporal/target.js';
import type { Progress } from '../workflows/contract.js';

const GRPC_UNAVAILABLE = 14;
const FOLLOW_INTERVAL_MS = 500;
const CONNECT_TIMEOUT_MS = 5000;

/** Makes a call to Temporal, which ends when the client is closed. */
type Ask = <T>(call: () => Promise<T>) => Promise<T>;

export interface Backfill {
  /** The run's id, as `ingot runs` shows it. */
  readonly id: string;
  /** Set if no worker was there to take the run, which then waits for one. */
  readonly warning: string | undefined;
  /** How far the run is, twice a second, and last how it ended. */
  follow(): AsyncIterable<Progress>;
  /** Waits for the end. It rejects unless the selection is up to date; the error has the `summary` if there is one. */
  result(): Promise<Summary>;
  /** Stops the run and waits for its end. What it has committed stays. */
  cancel(): Promise<void>;
}

const isCancel = (error: unknown): boolean =>
  error instanceof WorkflowFailedError && error.cause instanceof CancelledFailure;

interface Ending {
  state: Progress['state'];
  summary: Summary | undefined;
}

const NOT_STARTED: Progress = {
  state: 'planning',
  ...{ built: 0, fresh: 0, failed: 0, blocked: 0, chunksBuilt: 0, remaining: 0 },
  ...{ share: 0, bytesDone: 0, bytesPerSecond: 0, running: [], failures: [], notices: [] },
};

/** From the run's result, which needs no worker. */
function lastProgress(before: Progress, { state, summary }: Ending): Progress {
  const stopped = { ...before, state, running: [], secondsLeft: undefined };
  if (!summary) return stopped;
  const { built, fresh, failed, blocked, chunksBuilt, failures, notices } = summary;
  return { ...stopped, built, fresh, failed, blocked, chunksBuilt, failures, notices, remaining: 0, share: 1 };
}

class StartedBackfill implements Backfill {
  #run: StartedRun;
  #result: Promise<Summary> | undefined;
  #isCancelled = false;

  constructor(
    run: StartedRun,
    readonly startAgain: () => Promise<StartedRun>,
    readonly ask: Ask,
  ) {
    this.#run = run;
    // A run that was already going may have missed the latest changes, so another must follow it even if nobody waits.
    if (run.isJoined) this.result().catch(() => {});
  }

  get id(): string {
    return this.#run.handle.firstExecutionRunId;
  }

  get warning(): string | undefined {
    return this.#run.warning;
  }

  async *follow(): AsyncGenerator<Progress> {
    let ending: Ending | undefined;
    const ended = this.result()
      .then((summary): Ending => ({ state: 'completed', summary }))
      .catch(
        ({ summary, cause }): Ending => ({
          state: cause instanceof CancelledFailure ? 'cancelled' : 'failed',
          summary,
        }),
      )
      .then((result) => {
        ending = result;
      });
    let last = NOT_STARTED;
    while (!ending) {
      // A query needs a worker, and there may be none just now.
      const asked = this.ask(() => this.#run.handle.query<Progress>('progress')).catch(() => undefined);
      const progress = await Promise.race([ended, asked]);
      if (progress) last = progress;
      if (progress && !progress.state.match(/completed|failed|cancelled/)) yield progress;
      await Promise.race([ended, sleep(FOLLOW_INTERVAL_MS)]);
    }
    yield lastProgress(last, ending);
  }

  result(): Promise<Summary> {
    this.#result ??= this.#awaitEnd();
    return this.#result;
  }

  async cancel(): Promise<void> {
    this.#isCancelled = true;
    await this.#requestCancel();
    await this.result().catch(() => {});
  }

  async #requestCancel(): Promise<void> {
    await this.ask(() => this.#run.handle.cancel()).catch((error: unknown) => {
      if (!(error instanceof WorkflowNotFoundError)) throw error;
    });
  }

  async #awaitEnd(): Promise<Summary> {
    // A second run that is joined started after this request, and so serves it.
    if (this.#run.isJoined) {
      const wasCancelled = await this.ask(() => this.#run.handle.result()).then(() => false, isCancel);
      if (!wasCancelled && !this.#isCancelled) this.#run = await this.startAgain();
      if (this.#isCancelled) await this.#requestCancel();
    }
    const summary = await summaryOf(this.ask(() => this.#run.handle.result())).catch((error: unknown) => {
      const cause = error instanceof WorkflowFailedError ? error.cause : error;
      throw new Error(isCancel(error) ? 'The backfill was cancelled.' : messageOf(cause), { cause });
    });
    if (!hasFailed(summary)) return summary;
    const causes = [
      ...summary.failures.map((failure) => `${labelOf(failure)}: ${failure.message}`),
      ...summary.errors.map(lineOf),
    ];
    throw Object.assign(new Error(`The backfill failed: ${listSome(causes, 3)}`), { summary });
  }
}

/** One connection to Temporal, for all of a client's backfills. */
export class Backfills {
  readonly #target: Target;
  readonly #closing = new AbortController();
  #client: Promise<Client> | undefined;

  constructor(
    readonly settings: Settings,
    address: string | undefined,
  ) {
    const { connection, namespace } = configuredTarget() ?? localTarget();
    this.#target = { namespace, connection: { ...connection, address: address ?? connection.address } };
    // Each call in progress listens to it, which Node would report as a leak.
    setMaxListeners(Number.POSITIVE_INFINITY, this.#closing.signal);
  }

  async start(input: BackfillInput): Promise<Backfill> {
    this.#client ??= this.#connect();
    const client = await this.#client;
    const { signal } = this.#closing;
    const ask: Ask = (call) =>
      client.withAbortSignal(signal, call).catch((error: unknown) => {
        signal.throwIfAborted();
        throw grpcErrorIn(error)?.code === GRPC_UNAVAILABLE ? unreachable(this.#target) : error;
      });
    const start = (): Promise<StartedRun> =>
      ask(() => startBackfill(client, this.settings, input, { trigger: 'command' }));
    return new StartedBackfill(await start(), start, ask);
  }

  async close(): Promise<void> {
    this.#closing.abort(new Error('The client was closed. The backfill carries on.'));
    await this.#client?.then(
      ({ connection }) => connection.close(),
      () => {},
    );
  }

  async #connect(): Promise<Client> {
    const { connection: options, namespace } = this.#target;
    const connection = await Connection.connect({ connectTimeout: CONNECT_TIMEOUT_MS, ...options }).catch(() => {
      this.#client = undefined;
      throw unreachable(this.#target);
    });
    return new Client({ connection, namespace });
  }
}
