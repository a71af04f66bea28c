// The loop of every run: plan a page, build it, and at the end clean up and report. It uses nothing of Temporal, so
// that a workflow, a command with nothing to build and the tests all run this same code.
import { blocks, type Diagnostic, totalCount } from '../core/common/diagnostics.js';
import { type Cursor, hasFailed, type Run, type Summary } from '../core/common/run.js';
import type { Page, Progress } from './contract.js';
import { Dispatcher, type Host } from './dispatcher.js';
import { addPage, emptyTally, progressOf, type Tally } from './tally.js';

// Every failed partition is carried along, and this many still fit in one payload.
const FAILURE_LIMIT = 10_000;

/** All that a run has to remember from one page to the next. */
export interface RunState {
  run: Run;
  cursor: Cursor | null;
  tally: Tally;
}

export function initialState(run: Run): RunState {
  return { run, cursor: null, tally: emptyTally() };
}

export class Conductor {
  /** The page that is being built, or was last. */
  dispatcher: Dispatcher | undefined;
  phase: Exclude<Progress['state'], 'paused'>;

  constructor(
    readonly state: RunState,
    readonly host: Host,
  ) {
    this.phase = state.cursor ? 'running' : 'planning';
  }

  /** Plans and builds one page. If there is none left, it ends the run and returns its result. */
  async nextPage(): Promise<Summary | undefined> {
    const { state, host } = this;
    const { run, tally } = state;
    await host.unpaused();
    const page = await host.activities.planPage(run, state.cursor, tally.failed);
    Object.assign(run, page.settled, { page: (run.page ?? 0) + 1 });
    addPage(tally, page);
    if (page.tasks.length === 0) return this.#finish(page.warnings);
    await this.#build(page);
    if (tally.counts.failed < FAILURE_LIMIT) return undefined;
    tally.notices.push(`The run stopped early, after ${tally.counts.failed} failed steps.`);
    return this.#finish([]);
  }

  progress(isPaused: boolean): Progress {
    const { phase, state } = this;
    const isHeld = isPaused && (phase === 'planning' || phase === 'running');
    const running = this.dispatcher?.running.map(({ label }) => label) ?? [];
    return progressOf(state.tally, isHeld ? 'paused' : phase, running, (Date.now() - state.run.startedAt) / 1000);
  }

  enter(phase: Conductor['phase']): void {
    this.phase = phase;
    this.host.onProgress();
  }

  async #build(page: Page): Promise<void> {
    const { state } = this;
    this.dispatcher = new Dispatcher(state.run, page, state.tally, this.host);
    this.enter('running');
    state.cursor = await this.dispatcher.dispatch();
  }

  async #finish(diagnostics: readonly Diagnostic[]): Promise<Summary> {
    const { run, tally } = this.state;
    const { activities } = this.host;
    Object.assign(tally, { share: 1, remainingBytes: 0 });
    this.enter('finishing');
    const { tables, warnings, warningCount, allowedCount = 0 } = await activities.finishRun(run);
    const errors = [
      ...diagnostics.filter(({ severity }) => blocks(severity, run.strict)),
      ...warnings.filter(({ severity }) => severity === 'error'),
    ];
    const isOther = (diagnostic: Diagnostic): boolean => !errors.includes(diagnostic);
    const others = diagnostics.filter(isOther);
    const allowed = others.filter(({ severity }) => severity === 'allowed');
    const summary = {
      ...tally.counts,
      failures: tally.failures,
      errors,
      notices: tally.notices,
      tables,
      warnings: [...others, ...warnings.filter(isOther)],
      warningCount: diagnostics.length + warningCount - errors.length,
      allowedCount: totalCount(allowed) + allowedCount,
    };
    if (run.publish && !hasFailed(summary)) await activities.publish(run, run.publish);
    this.enter(hasFailed(summary) ? 'failed' : 'completed');
    return summary;
  }
}
