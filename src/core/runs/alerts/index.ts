import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { waitAtMost } from '../../common/wait-at-most.js';
import { variable } from '../../plan/settings.js';
import type { Workspace } from '../../plan/workspace.js';
import type { Ending } from '../history/ending.js';
import type { Alert } from './messages.js';
import { POST_TIMEOUT_MS, parseReceiver, post, type Receiver } from './receiver.js';
import { reviewFailure, reviewFreshness, reviewRun } from './review.js';
import { type AlertState, emptyState, updateState } from './state.js';

const RETRY_MS = { first: 500, longest: 300_000 };
/** How long a sender that has died keeps the others from an alert. */
const CLAIM_MS = 3 * POST_TIMEOUT_MS;
/** How long a process that is ending waits for the receiver. */
const CLOSE_MS = 4000;
const OUTBOX_LIMIT = 1000;

/** Finds what is worth an alert, and sends it in the background, in order, until the receiver has taken or refused it. */
export class Alerts {
  readonly #process = randomUUID();
  readonly #closing = new AbortController();
  /** For when the lake cannot be written, as on a full disk, which is a fault worth hearing of. */
  readonly #unstored = { state: emptyState(), outbox: [] as Alert[], runs: new Set<string | undefined>() };
  #sending: Promise<void> | undefined;
  #mayHaveMore = false;
  /** Why the last attempt to send failed, if it did. */
  #problem: string | undefined;
  /** The last alert that was taken, which is not posted again if the lake then fails to note that. */
  #sent: string | undefined;

  private constructor(
    readonly workspace: Workspace,
    private readonly receiver: Receiver,
    readonly warn: (message: string) => void,
  ) {}

  static ifConfigured(workspace: Workspace, warn: (message: string) => void): Alerts | undefined {
    const url = variable('alertUrl');
    return url === undefined ? undefined : new Alerts(workspace, parseReceiver(url), warn);
  }

  async reviewRun(ending: Ending): Promise<void> {
    const wasPosted = ({ event, run }: Alert): boolean => event === 'failed' && this.#unstored.runs.has(run?.id);
    try {
      await this.#review(async (state) =>
        (await reviewRun(this.workspace, state, ending)).filter((alert) => !wasPosted(alert)),
      );
      this.#unstored.state = emptyState();
    } catch (error) {
      for (const alert of reviewFailure(this.#unstored.state, ending)) {
        this.#unstored.outbox.push(alert);
        this.#unstored.runs.add(alert.run?.id);
        this.send();
      }
      throw error;
    }
  }

  reviewFreshness(): Promise<void> {
    return this.#review((state) => reviewFreshness(this.workspace, state));
  }

  /** Starts to send what the lake holds, whichever worker put it there. */
  send(): void {
    this.#mayHaveMore = true;
    this.#sending ??= this.#sendAll().finally(() => {
      this.#sending = undefined;
    });
  }

  async close(): Promise<void> {
    await waitAtMost(CLOSE_MS, this.#sending);
    this.#closing.abort();
    await waitAtMost(CLOSE_MS, this.#sending);
    const fate =
      this.#unstored.outbox.length > 0
        ? 'The lake could not keep it.'
        : 'It waits in the lake for the next worker or backfill.';
    if (this.#problem) this.warn(`An alert is not sent yet (${this.#problem}). ${fate}`);
  }

  async #review(find: (state: AlertState) => Promise<Alert[]>): Promise<void> {
    const hasMail = await updateState(this.workspace.lake, async (state) => {
      state.outbox = [...state.outbox, ...(await find(state))].slice(-OUTBOX_LIMIT);
      return state.outbox.length > 0;
    });
    if (hasMail) this.send();
  }

  async #sendAll(): Promise<void> {
    const { signal } = this.#closing;
    let waitMs = RETRY_MS.first;
    while (this.#mayHaveMore && !signal.aborted) {
      this.#mayHaveMore = false;
      const problem = await (this.#unstored.outbox.length > 0 ? this.#sendUnstored() : this.#sendOldest()).catch(
        () => undefined,
      );
      if (problem && !this.#problem && !signal.aborted)
        this.warn(`An alert could not be sent to INGOT_ALERT_URL (${problem}), and will be tried again.`);
      this.#problem = problem;
      this.#mayHaveMore ||= problem !== undefined;
      if (problem) await sleep(waitMs, undefined, { signal }).catch(() => {});
      waitMs = problem ? Math.min(RETRY_MS.longest, 2 * waitMs) : RETRY_MS.first;
    }
  }

  /** Returns why the alert must be sent again, if it must. One that is refused would hold up all later ones. */
  async #post(alert: Alert): Promise<string | undefined> {
    const undelivered = await post(this.receiver, alert, this.#closing.signal);
    if (!undelivered?.isRefused) return undelivered?.reason;
    this.warn(`INGOT_ALERT_URL refused an alert (${undelivered.reason}), so it is only logged here: ${alert.text}`);
    return undefined;
  }

  async #sendUnstored(): Promise<string | undefined> {
    const problem = await this.#post(this.#unstored.outbox[0] as Alert);
    if (!problem) this.#unstored.outbox.shift();
    this.#mayHaveMore = true;
    return problem;
  }

  /** Returns why it failed, if it did. Throws if the lake does, and the next review then starts it again. */
  async #sendOldest(): Promise<string | undefined> {
    const { lake } = this.workspace;
    const alert = await updateState(lake, (state) => {
      const { claim, outbox } = state;
      if (outbox.length === 0 || (claim && claim.by !== this.#process && claim.until > Date.now())) return undefined;
      state.claim = { by: this.#process, until: Date.now() + CLAIM_MS };
      return outbox[0];
    });
    if (!alert) return undefined;
    const problem = this.#sent === alert.id ? undefined : await this.#post(alert);
    if (!problem) this.#sent = alert.id;
    await updateState(lake, (state) => {
      if (state.claim?.by === this.#process) state.claim = undefined;
      if (!problem) state.outbox = state.outbox.filter(({ id }) => id !== alert.id);
    });
    this.#mayHaveMore = true;
    return problem;
  }
}
