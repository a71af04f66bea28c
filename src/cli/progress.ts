import { setTimeout as sleep } from 'node:timers/promises';
import type { WorkflowHandle } from '@temporalio/client';
import { createLogUpdate } from 'log-update';
import { describePace, type Progress } from '../workflows/contract.js';
import { printable } from './format.js';

/** Each query costs the server and a worker some work, so a log asks only as often as it prints. */
const INTERVAL_MS = { planning: 500, terminal: 1000, log: 5000 };
const BAR_WIDTH = 24;
const RUNNING_SHOWN = 6;

function headline(progress: Progress, seconds: number): string {
  const { state, built, failed, remaining, chunksBuilt } = progress;
  const ended = built + failed;
  const counts = [
    describePace(progress),
    `${ended} of about ${ended + remaining} steps`,
    chunksBuilt > 0 && `${chunksBuilt} chunks read`,
    failed > 0 && `${failed} failed`,
  ];
  return `${state}: ${counts.filter(Boolean).join(', ')} (${Math.round(seconds)} s)`;
}

function frame(progress: Progress, seconds: number): string {
  const bar = '█'.repeat(Math.round(BAR_WIDTH * progress.share)).padEnd(BAR_WIDTH, '░');
  return [
    `${bar} ${headline(progress, seconds)}`,
    ...progress.running.slice(0, RUNNING_SHOWN).map((label) => `  ${printable(label)}`),
  ].join('\n');
}

/** Shows a run on standard error: redrawn on a terminal, and a line now and then in a log. */
export class ProgressDisplay {
  readonly #redraw = process.stderr.isTTY ? createLogUpdate(process.stderr, { showCursor: true }) : undefined;
  readonly #said = new Set<string>();
  readonly #startedAt = Date.now();
  #followed: WorkflowHandle | undefined;
  /** Rewrites each message before it is shown. */
  reveal = (text: string): string => text;

  /** Says something once, above the bar. */
  say(message: string): void {
    if (this.#said.has(message)) return;
    this.#said.add(message);
    this.#redraw?.clear();
    console.error(printable(this.reveal(message)));
  }

  async follow(handle: WorkflowHandle): Promise<void> {
    this.#followed = handle;
    let interval = INTERVAL_MS.planning;
    while (this.#followed === handle) {
      await sleep(interval, undefined, { ref: false });
      // A query needs a worker, and there may be none just now.
      const progress = await handle.query<Progress>('progress').catch(() => undefined);
      if (progress && this.#followed === handle) this.#show(progress);
      if (progress && progress.state !== 'planning') interval = this.#redraw ? INTERVAL_MS.terminal : INTERVAL_MS.log;
    }
  }

  stop(): void {
    this.#followed = undefined;
    this.#redraw?.clear();
  }

  #show(progress: Progress): void {
    for (const notice of progress.notices) this.say(notice);
    const seconds = (Date.now() - this.#startedAt) / 1000;
    if (this.#redraw) this.#redraw(frame(progress, seconds));
    else if (progress.state !== 'planning') console.error(headline(progress, seconds));
  }
}
