// Keeps the history and sends the alerts, beside a worker. It watches workflows from outside, because one that is
// terminated or has a bad input runs no code that could record it, and so that no build waits for this or fails with it.
import { setTimeout as sleep } from 'node:timers/promises';
import { Context } from '@temporalio/activity';
import type { Client } from '@temporalio/client';
import type { Historian } from '../activities/index.js';
import { messageOf } from '../core/common/errors.js';
import type { Run } from '../core/common/run.js';
import { waitAtMost } from '../core/common/wait-at-most.js';
import { lakeIdOf, placesOf } from '../core/plan/places.js';
import type { Workspace } from '../core/plan/workspace.js';
import { Alerts } from '../core/runs/alerts/index.js';
import { type Ending, recordEnding } from '../core/runs/history/ending.js';
import { LOGS, type LogRecord } from '../core/runs/history/logs.js';
import { endedAmong } from '../core/runs/history/read.js';
import { recordOf } from '../core/runs/history/record.js';
import { Recorder } from '../core/runs/history/recorder.js';
import {
  deleteOpenRun,
  LEASE,
  type OpenRun,
  presume,
  RUNS,
  readOpenRuns,
  thisProcess,
  writeOpenRun,
} from '../core/runs/history/runs.js';
import { ATTEMPTS, type AttemptRecord } from '../core/runs/history/steps.js';
import { askAbout, endingOf, listShortFailures, serverIdOf, unplannedRunOf } from './endings.js';
import type { Target } from './target.js';

const ROUND_MS = 10_000;
/** Temporal's list of workflows lags behind, so each look overlaps the last. The first goes back a week. */
const LOOK_BACK_MS = { first: 7 * 86_400_000, later: 120_000 };
/** How long a stopping worker waits for the lake and for Temporal. */
const STOP_MS = 20_000;
/** How long a run's end is held for a lake that refuses it. */
const GIVE_UP_MS = 3_600_000;
const WARNING_INTERVAL_MS = 600_000;

export interface Post {
  target: Target;
  taskQueue: string;
  isGuest: boolean;
  isPrivate: boolean;
}

/** A run that this worker has planned a part of. */
interface Followed {
  open: OpenRun;
  /** Whether the run belongs in the history, however it ends. */
  isKept: boolean;
  /** Kept until the lake has taken it. */
  ending?: Ending | undefined;
  /** What is done about one run is done in order. */
  turn: Promise<void>;
}

export class RunWatcher implements Historian {
  readonly #followed = new Map<string, Followed>();
  readonly #stopping = new AbortController();
  readonly #warnedAt = new Map<string, number>();
  readonly #attempts: Recorder<AttemptRecord>;
  readonly #logs: Recorder<LogRecord>;
  readonly #alerts: Alerts | undefined;
  readonly #conceal: (text: string) => string;
  #listed = { since: Date.now() - LOOK_BACK_MS.first, ids: new Set<string>() };
  #round: Promise<void> = Promise.resolve();
  #compacting: Promise<void> | undefined;
  /** Whether the history may have grown since it was last compacted. */
  #hasGrown = true;

  constructor(
    readonly workspace: Workspace,
    readonly client: Client,
    readonly post: Post,
    readonly warn: (message: string) => void,
  ) {
    this.#conceal = placesOf(workspace).conceal;
    const onError = (error: unknown): void => this.#report('The history', error);
    this.#attempts = new Recorder(workspace.lake, ATTEMPTS, onError);
    this.#logs = new Recorder(workspace.lake, LOGS, onError);
    // A branch's code says nothing of the lake itself.
    this.#alerts = workspace.lake.branch === undefined ? Alerts.ifConfigured(workspace, warn) : undefined;
  }

  record(attempt: AttemptRecord): void {
    this.#hasGrown = true;
    this.#attempts.record(attempt);
  }

  log(line: LogRecord): void {
    this.#hasGrown = true;
    this.#logs.record(line);
  }

  /** Called from the run's activity. */
  follow(run: Run, isKept: boolean): void {
    const followed = this.#followed.get(run.id) ?? this.#startFollowing(run);
    followed.open.run = run;
    if (!isKept || followed.isKept) return;
    followed.isKept = true;
    void this.#inTurn(followed, () => this.#renew(followed.open));
  }

  start(): void {
    const { signal } = this.#stopping;
    const rounds = async (): Promise<void> => {
      while (!signal.aborted) {
        this.#round = this.#makeRound();
        await this.#round;
        await sleep(ROUND_MS, undefined, { signal, ref: false }).catch(() => {});
      }
    };
    void rounds();
  }

  /** Records what has ended. What cannot be done in time is left in the lake, for the next worker. */
  async stop(canAskTemporal: boolean): Promise<void> {
    const finish = async (): Promise<void> => {
      await this.#flush();
      if (canAskTemporal) await Promise.all([this.#round, this.#checkFollowed()]);
      await this.#attempt('Alerts', () => this.#alerts?.reviewFreshness());
      await this.#compacting;
    };
    await waitAtMost(STOP_MS, finish());
    this.#stopping.abort();
    await this.#alerts?.close();
  }

  async #flush(): Promise<void> {
    await Promise.all([this.#attempts.flush(), this.#logs.flush()]);
  }

  #startFollowing(run: Run): Followed {
    const { client, post } = this;
    const { workflowId = '', runId } = Context.current().info.workflowExecution ?? {};
    const where = { workflowId, namespace: post.target.namespace, isPrivate: post.isPrivate };
    const record = recordOf(run, where, undefined);
    const owner = post.isPrivate ? thisProcess() : undefined;
    const open = { record, run, owner, server: serverIdOf(post.target), seenAt: record.startedAt };
    const followed: Followed = { open, isKept: false, turn: Promise.resolve() };
    this.#followed.set(run.id, followed);
    if (run.scheduleId === undefined) {
      void this.#inTurn(followed, async () => {
        open.record = recordOf(run, where, (await client.workflow.getHandle(workflowId, runId).describe()).memo);
      });
    }
    // If this wait is cut off, a later round finds the end.
    void Promise.allSettled([client.workflow.result(workflowId, runId)]).then(() => this.#check(followed));
    return followed;
  }

  #inTurn(followed: Followed, work: () => Promise<void>): Promise<void> {
    followed.turn = followed.turn.then(() =>
      this.#attempt('The history', () => this.#followed.has(followed.open.record.id) && work()),
    );
    return followed.turn;
  }

  #check(followed: Followed): Promise<void> {
    return this.#inTurn(followed, async () => {
      const { open, isKept } = followed;
      if (this.#stopping.signal.aborted) return;
      followed.ending ??= await this.#askAndRenew(open, isKept);
      if (!followed.ending) return;
      if (Date.now() - Date.parse(followed.ending.record.endedAt ?? '') > GIVE_UP_MS)
        this.#followed.delete(open.record.id);
      await this.#end(followed.ending, isKept);
      this.#followed.delete(open.record.id);
    });
  }

  async #checkFollowed(): Promise<void> {
    await Promise.all([...this.#followed.values()].map((followed) => this.#check(followed)));
  }

  async #makeRound(): Promise<void> {
    await this.#flush();
    await this.#checkFollowed();
    await this.#attempt('The history', () => this.#adoptOpenRuns());
    // A command is about to build, which may be just what an overdue asset needs.
    if (this.post.isGuest) this.#alerts?.send();
    else {
      await this.#attempt('The history', () => this.#findUnplannedRuns());
      await this.#attempt('Alerts', () => this.#alerts?.reviewFreshness());
    }
    // Not awaited, since it may wait long for a step to give up DuckDB's memory.
    this.#compacting ??= this.#attempt('The history', () => this.#compact()).then(() => {
      this.#compacting = undefined;
    });
  }

  async #compact(): Promise<void> {
    if (!this.#hasGrown) return;
    this.#hasGrown = false;
    for (const journal of [RUNS, ATTEMPTS, LOGS]) await journal.compact(this.workspace.lake, this.#stopping.signal);
  }

  /** The worker that planned a run may be gone before the run ends. */
  async #adoptOpenRuns(): Promise<void> {
    const { lake } = this.workspace;
    for (const open of await readOpenRuns(lake)) {
      // A worker on a branch sends no alerts, so it leaves the lake's own runs to the others.
      if (this.#followed.has(open.record.id) || (lake.branch && lake.branch !== open.record.branch)) continue;
      const record = presume(open);
      if (record.outcome === 'killed') await this.#end({ record, run: open.run, failures: [] }, true);
      if (record.isPrivate || this.post.isGuest) continue;
      const ending = await this.#askAndRenew(open, true);
      if (ending) await this.#end(ending, true);
    }
  }

  async #findUnplannedRuns(): Promise<void> {
    const { client, post } = this;
    const { lake, settings } = this.workspace;
    const since = Date.now() - LOOK_BACK_MS.later;
    const listed = await listShortFailures(client, post.taskQueue, new Date(this.#listed.since));
    const fresh = listed.filter(({ runId }) => !this.#listed.ids.has(runId) && !this.#followed.has(runId));
    const known = await endedAmong(
      lake,
      fresh.map(({ runId }) => runId),
    );
    for (const info of fresh.filter(({ runId }) => !known.has(runId)).toReversed()) {
      const run = await unplannedRunOf(client, info);
      if (!run || (run.lake ?? lakeIdOf({ lake: settings.lake })) !== lakeIdOf(settings)) continue;
      const where = { workflowId: info.workflowId, namespace: post.target.namespace, isPrivate: false };
      const ending = await endingOf(client, recordOf(run, where, info.memo));
      if (ending) await this.#end(ending, false);
    }
    this.#listed = { since, ids: new Set(listed.map(({ runId }) => runId)) };
  }

  /** How the run has ended, if it has. */
  async #askAndRenew(open: OpenRun, isKept: boolean): Promise<Ending | undefined> {
    const answer = await askAbout(this.client, this.post.target, open);
    if (answer === 'going' && isKept && Date.now() - Date.parse(open.seenAt) > LEASE.renewMs) await this.#renew(open);
    return typeof answer === 'object' ? answer : undefined;
  }

  async #renew(open: OpenRun): Promise<void> {
    const seenAt = new Date().toISOString();
    await writeOpenRun(this.workspace.lake, { ...open, seenAt });
    open.seenAt = seenAt;
  }

  /** The open run goes last, so that another worker repeats all this if it is cut short. */
  async #end(ending: Ending, isKept: boolean): Promise<void> {
    const { lake } = this.workspace;
    const { id, outcome, error } = ending.record;
    const record = { ...ending.record, error: error && this.#conceal(error) };
    // A slow worker may have renewed a run after its end, and Temporal have forgotten it since.
    if (outcome !== 'killed' || (await endedAmong(lake, [id])).size === 0) {
      await this.#flush();
      this.#hasGrown = true;
      // An alert is most wanted when the history, too, is failing.
      const recording = await Promise.allSettled([recordEnding(lake, record, isKept)]);
      await this.#alerts?.reviewRun({ ...ending, record });
      if (recording[0].status === 'rejected') throw recording[0].reason;
    }
    if (isKept) await deleteOpenRun(lake, id);
  }

  async #attempt(what: string, work: () => unknown): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.#report(what, error);
    }
  }

  #report(what: string, error: unknown): void {
    if (this.#stopping.signal.aborted || Date.now() - (this.#warnedAt.get(what) ?? 0) < WARNING_INTERVAL_MS) return;
    this.#warnedAt.set(what, Date.now());
    this.warn(`${what} could not be brought up to date, which stops no build: ${this.#conceal(messageOf(error))}`);
  }
}
