import { messageOf, UsageError } from '../core/common/errors.js';
import { RUN_OUTCOMES, type RunDetail, type RunRecord, type StepRecord } from '../core/common/history.js';
import { readFailure } from '../core/plan/failures.js';
import { placesOf } from '../core/plan/places.js';
import { scopeOfRun } from '../core/plan/run-scope.js';
import type { Workspace } from '../core/plan/workspace.js';
import { expectedProject } from '../core/runs/expected-project.js';
import { listRuns, type Resolve, readLogs, readRun } from '../core/runs/history/read.js';
import { presume } from '../core/runs/history/runs.js';
import type { BuildRequest, Command, Pulse, RunAnswer, RunList } from './api.js';
import type { Cluster } from './cluster.js';
import type { ProjectOptions } from './project.js';
import { unresolvedFailures } from './unresolved.js';

const PAGE_SIZE = 50;
const LOG_LINES = 500;
const NO_WORKER =
  'No worker answers. The run, and any pause or cancel of it, waits until "ingot worker" runs on this lake.';
const FAILURES_WITH_SAMPLES = 20;

/** The history holds no rows of data. Those that broke a check are in the lake until the partition is built again. */
async function withSamples({ lake: { trunk } }: Workspace, { steps, branch }: RunDetail): Promise<StepRecord[]> {
  const lake = branch === null ? trunk : trunk.onBranch(branch);
  const failed = steps.filter(({ outcome }) => outcome === 'failed').slice(0, FAILURES_WITH_SAMPLES);
  const details = new Map<StepRecord, string>();
  for (const step of failed) {
    const recorded = await readFailure(lake, step).catch(() => undefined);
    if (recorded?.detail && recorded.run === step.runId) details.set(step, recorded.detail);
  }
  return steps.map((step) => ({ ...step, error: details.get(step) ?? step.error }));
}

/** The history has labels in the place of the workers' locations. */
function revealer(workspace: Workspace): <T extends { error: string | null }>(record: T) => T {
  const { reveal } = placesOf(workspace);
  return (record) => ({ ...record, error: record.error && reveal(record.error) });
}

const noSuchRun = (id: string): UsageError => new UsageError(`The lake has no run "${id}".`);

/** The lake's runs, with what Temporal knows of those that have not ended. */
export class Runs {
  /** Started from the page, and not yet taken up by a worker, which is when the history learns of a run. */
  readonly #waiting = new Map<string, RunRecord>();
  /** The run last asked about, which an open page asks about again every second. */
  #followed: RunRecord | undefined;
  #cluster: Promise<Cluster> | undefined;

  constructor(readonly options: Pick<ProjectOptions, 'target' | 'hasOwnProject'>) {}

  async list(workspace: Workspace, parameters: URLSearchParams): Promise<RunList> {
    const [before, asked] = [parameters.get('before') || undefined, parameters.get('outcome') || undefined];
    const outcome = RUN_OUTCOMES.find((known) => known === asked);
    if (asked !== outcome) throw new UsageError(`"outcome" must be one of ${RUN_OUTCOMES.join(', ')}, not "${asked}".`);
    const waiting = before || (outcome ?? 'running') !== 'running' ? [] : [...this.#waiting.values()].reverse();
    const current = await Promise.all(waiting.flatMap(({ id, endedAt }) => (endedAt ? [] : this.read(workspace, id))));
    const recorded = await listRuns(workspace.lake.trunk, { limit: PAGE_SIZE + 1, before, outcome }, this.#resolve);
    const unrecorded = current.filter(
      (run) => !run.isRecorded && !run.endedAt && !recorded.some(({ id }) => id === run.id),
    );
    return {
      runs: [...unrecorded, ...recorded.slice(0, PAGE_SIZE)].map(revealer(workspace)),
      hasOlder: recorded.length > PAGE_SIZE,
      unresolved: before || outcome ? [] : unresolvedFailures(workspace, recorded),
    };
  }

  async read(workspace: Workspace, id: string): Promise<RunAnswer> {
    const waiting = this.#waiting.get(id);
    const run = id === '' ? undefined : await readRun(workspace.lake.trunk, id, this.#resolve);
    const revealed = revealer(workspace);
    if (run) {
      this.#waiting.delete(run.id);
      const { reveal } = placesOf(workspace);
      const lines = {
        errors: run.errors.map(reveal),
        warnings: run.warnings.map(reveal),
        allowed: run.allowed.map(reveal),
        logs: await readLogs(workspace.lake.trunk, run, LOG_LINES),
      };
      return { ...revealed(run), ...lines, steps: (await withSamples(workspace, run)).map(revealed), isRecorded: true };
    }
    if (!waiting) throw noSuchRun(id);
    if (!waiting.endedAt) Object.assign(waiting, await (await this.#connect()).withEnding(waiting));
    return { ...revealed(waiting), steps: [], logs: [], isRecorded: false };
  }

  async pulse(workspace: Workspace, id: string): Promise<Pulse> {
    const run = await this.#find(workspace, id);
    if (!this.#isOnCluster(run)) return { isSteerable: false };
    const cluster = await this.#connect();
    let execution: string | undefined;
    try {
      execution = await cluster.newestExecution(run);
      if (!(await cluster.isRunning(run))) return { isSteerable: false, execution };
    } catch (error) {
      return { isSteerable: false, notice: messageOf(error) };
    }
    const progress = await cluster.progressOf(run);
    if (!progress) return { isSteerable: true, execution, notice: NO_WORKER };
    return {
      isSteerable: true,
      execution,
      progress: { ...progress, notices: progress.notices.map(placesOf(workspace).reveal) },
    };
  }

  /** Starts a backfill, and returns its id. */
  async start(workspace: Workspace, request: BuildRequest): Promise<string> {
    // A wrong key or month is refused before anything is started.
    scopeOfRun(workspace.graph, request);
    const project = this.options.hasOwnProject ? expectedProject(workspace, request) : undefined;
    const run = await (await this.#connect()).start(workspace.settings, { ...request, project });
    this.#waiting.set(run.id, run);
    return run.id;
  }

  async steer(workspace: Workspace, id: string, command: Command): Promise<void> {
    const run = await this.#find(workspace, id);
    if (!this.#isOnCluster(run)) throw new UsageError("This run is not on the page's Temporal server.");
    await (await this.#connect()).steer(run, command);
  }

  readonly #resolve: Resolve = async (open) =>
    this.#isOnCluster(open.record) ? (await this.#connect()).resolve(open) : presume(open);

  /** Only a run of this lake can be asked about or steered, and only by its whole id. */
  async #find({ lake }: Workspace, id: string): Promise<RunRecord> {
    if (this.#followed?.id === id) return this.#followed;
    const run = this.#waiting.get(id) ?? (id === '' ? undefined : await readRun(lake.trunk, id));
    if (run?.id !== id) throw noSuchRun(id);
    this.#followed = run;
    return run;
  }

  #isOnCluster({ isPrivate, namespace }: RunRecord): boolean {
    return !isPrivate && namespace === this.options.target?.namespace;
  }

  #connect(): Promise<Cluster> {
    const { target } = this.options;
    if (!target) throw new UsageError('No Temporal server is configured: set TEMPORAL_ADDRESS.');
    this.#cluster ??= import('./cluster.js').then(({ Cluster }) => new Cluster(target));
    return this.#cluster;
  }
}
