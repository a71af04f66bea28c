import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { WorkflowHandle } from '@temporalio/client';
import { listSome } from '../core/common/errors.js';
import { formatBytes, formatCount } from '../core/common/quantities.js';
import { ProjectCode } from '../core/compile/code.js';
import { failureWithSamples, findingWithSamples } from '../core/inspect/samples.js';
import { bindWhile } from '../core/plan/binding.js';
import { placesOf } from '../core/plan/places.js';
import { scopeOfRun } from '../core/plan/run-scope.js';
import type { Flags, Project } from '../core/plan/settings.js';
import { type Workspace, withWorkspace } from '../core/plan/workspace.js';
import { runIfIdle } from '../core/runs/idle-run.js';
import { startDevServer } from '../temporal/dev-server.js';
import { configuredTarget, localTarget, type Target } from '../temporal/target.js';
import { type BackfillInput, labelOf, type RunInput, type Summary } from '../workflows/contract.js';
import { formatFindings, formatTable, printable, printJson } from './format.js';
import { ProgressDisplay } from './progress.js';
import { loadProject } from './project.js';
import { EXIT_INTERRUPTED } from './signals.js';

export interface BackfillFlags extends Flags, Omit<BackfillInput, 'select' | 'lake' | 'branch'> {
  detach?: boolean;
  worker?: boolean;
  json?: boolean;
}

export type Outcome = Summary | 'cancelled' | { workflowId: string };

const NOTES_SHOWN = 3;
const CODE_QUERY_MS = 10_000;
// The command would hear of its own server's end, so one that does not answer is only slow.
const OWN_SERVER_TIMEOUT_MS = 300_000;

/** Loads Temporal's SDK, which takes long enough to be worth doing while the server starts. */
async function loadSdk() {
  const modules = await Promise.all([
    import('../worker.js'),
    import('../temporal/client.js'),
    import('../temporal/backfills.js'),
    import('./run.js'),
  ]);
  return { ...modules[0], ...modules[1], ...modules[2], ...modules[3] };
}

function withWorkspaceShown<T>(
  project: Project,
  display: ProgressDisplay,
  use: (workspace: Workspace) => Promise<T>,
): Promise<T> {
  return withWorkspace(project, (workspace) => {
    display.reveal = placesOf(workspace).reveal;
    return use(workspace);
  });
}

async function withOwnWorker<T>(
  workspace: Workspace,
  options: { target: Target; taskQueue: string; isPrivate?: boolean },
  display: ProgressDisplay,
  use: () => Promise<T>,
): Promise<T> {
  const { installRuntime, withWorker } = await loadSdk();
  installRuntime({
    logLevel: 'WARN',
    // A fault that will be retried is in no result, and would otherwise look like a slow step.
    log({ message, meta }) {
      if (meta?.permanent === false) display.say(`${message}, which may pass: ${meta.error}`);
      if (meta?.isForUser) display.say(`Warning: ${message}`);
    },
  });
  return withWorker(workspace, { ...options, drainMs: 0, isGuest: true }, use);
}

/** With no Temporal configured: a server and a worker that last as long as the command, if it has anything to build. */
async function runPrivately(workspace: Workspace, input: RunInput, display: ProgressDisplay): Promise<Outcome> {
  const idle = await runIfIdle(workspace, input, (message) => display.say(`Warning: ${message}`));
  if (idle) return idle;
  const starting = startDevServer({ isPrivate: true });
  const [server, { withClient, startPrivately, awaitRun }] = await Promise.all([
    starting,
    loadSdk().then((sdk) => bindWhile(starting, workspace, input).then(() => sdk)),
  ]);
  const target = localTarget(server.address);
  const taskQueue = `private-${randomUUID()}`;
  const serverLost = server.ended.then((reason) => {
    throw new Error(`The command's Temporal server stopped (${reason}). Run the same command again to carry on.`);
  });
  serverLost.catch(() => {});
  try {
    return await withOwnWorker(workspace, { target, taskQueue, isPrivate: true }, display, () =>
      Promise.race([
        withClient(
          target,
          async (client) =>
            awaitRun(await startPrivately(client, taskQueue, { ...input, branch: workspace.lake.branch }), display),
          OWN_SERVER_TIMEOUT_MS,
        ),
        serverLost,
      ]),
    );
  } finally {
    await server.stop();
  }
}

/** A digest of the code of each step, as the run's workers have it once they have planned it. */
function askForCode(handle: WorkflowHandle): Promise<Record<string, string> | undefined> {
  const deadline = Date.now() + CODE_QUERY_MS;
  async function ask(): Promise<Record<string, string> | undefined> {
    const answer = await handle.query<Record<string, string> | undefined>('code');
    return answer ?? (Date.now() < deadline ? sleep(CODE_QUERY_MS / 50).then(ask) : undefined);
  }
  // A query needs a worker, and there may be none just now.
  return Promise.race([ask().catch(() => undefined), sleep(CODE_QUERY_MS, undefined, { ref: false })]);
}

async function runOnCluster(
  project: Project,
  input: RunInput,
  flags: BackfillFlags,
  target: Target,
  display: ProgressDisplay,
): Promise<Outcome> {
  const { withClient, startBackfill, awaitRun } = await loadSdk();
  const { settings } = project;
  const code = new ProjectCode(project);
  const own = new Map(scopeOfRun(project.graph, input).map(({ step }) => [step.key, code.identify(step)]));

  async function warnOfOtherCode(handle: WorkflowHandle): Promise<string | undefined> {
    const theirs = await askForCode(handle);
    if (!theirs) return undefined;
    const steps = [...new Set([...own.keys(), ...Object.keys(theirs)])].filter((key) => own.get(key) !== theirs[key]);
    if (steps.length === 0) return undefined;
    const difference = `The workers have other code or settings than this command for ${listSome(steps, 20)}, and the tables follow theirs`;
    display.say(`Warning: ${difference}.`);
    return difference;
  }

  async function follow(handle: WorkflowHandle, isServed: boolean): Promise<Outcome> {
    const atStart = isServed ? warnOfOtherCode(handle) : undefined;
    const outcome = await awaitRun(handle, display);
    if (outcome === 'cancelled') return outcome;
    // The workers may have been replaced since the run began.
    const [, difference] = await Promise.all([atStart, warnOfOtherCode(handle)]);
    if (difference && input.strict) throw new Error(`${difference}: deploy this code, or run the command from theirs.`);
    return outcome;
  }

  const run = (): Promise<Outcome> =>
    withClient(target, async (client) => {
      const starter = { trigger: 'command', hasWorker: flags.worker } as const;
      const { handle, warning } = await startBackfill(client, settings, input, starter);
      display.say(`Workflow ${handle.workflowId} is running at ${target.connection.address}.`);
      if (!flags.worker && (flags.source ?? flags.set) !== undefined) {
        display.say('Warning: workers use their own --source and --set. Add --worker to run one here with these.');
      }
      if (warning) display.say(`Warning: ${warning}`);
      if (!flags.detach) return follow(handle, !warning);
      if (!warning) await warnOfOtherCode(handle);
      return { workflowId: handle.workflowId };
    });
  if (!flags.worker) return run();
  return withWorkspaceShown(project, display, (workspace) =>
    withOwnWorker(workspace, { target, taskQueue: settings.taskQueue }, display, run),
  );
}

/** Runs a backfill or a promotion on the configured Temporal, or else on a private one. */
export function carryOut(
  project: Project,
  input: RunInput,
  flags: BackfillFlags,
  display: ProgressDisplay = new ProgressDisplay(),
): Promise<Outcome> {
  const target = configuredTarget() ?? (flags.detach ? localTarget() : undefined);
  if (target) return runOnCluster(project, input, flags, target, display);
  return withWorkspaceShown(project, display, (workspace) => runPrivately(workspace, input, display));
}

/** The same result, with the sample rows that the lake has of its failures and warnings. */
async function withSamples(project: Project, summary: Summary): Promise<Summary> {
  if (summary.failures.length + summary.warnings.length === 0) return summary;
  const sampled = await withWorkspace(project, async (workspace) => ({
    ...summary,
    failures: await Promise.all(summary.failures.map((failure) => failureWithSamples(workspace, failure))),
    warnings: await Promise.all(summary.warnings.map((finding) => findingWithSamples(workspace, finding))),
  })).catch(() => summary);
  const lacksSamples = sampled.warnings.some((finding) => finding.check && summary.warnings.includes(finding));
  const advice =
    'The rows behind these warnings are in the workers\' lake: name it with --lake, or ask "ingot status".';
  return lacksSamples ? { ...sampled, notices: [...sampled.notices, advice] } : sampled;
}

function printSummary(summary: Summary, seconds: number): void {
  const { built, fresh, failed, blocked, tables } = summary;
  const rows = tables.map(({ asset, partitions, rows, bytes }) => [
    asset,
    formatCount(partitions),
    formatCount(rows),
    formatBytes(bytes),
  ]);
  if (built > 0) console.log(`${formatTable(['table', 'partitions', 'rows', 'size'], rows)}\n`);
  for (const line of formatFindings(summary.warnings, NOTES_SHOWN, summary.warningCount)) console.log(line);
  console.log(`${built} built, ${fresh} fresh, ${failed} failed, ${blocked} blocked, in ${seconds.toFixed(1)} s`);
}

export async function backfill(select: string, flags: BackfillFlags): Promise<number> {
  const project = await loadProject(flags);
  const input = {
    select,
    from: flags.from,
    to: flags.to,
    partition: flags.partition,
    force: flags.force,
    drop: flags.drop,
    strict: flags.strict,
  };
  // A wrong key or month is refused before anything is started.
  scopeOfRun(project.graph, input);
  const display = new ProgressDisplay();
  const ended = await carryOut(project, input, flags, display);

  if (ended === 'cancelled') {
    console.error('The backfill was cancelled.');
    return EXIT_INTERRUPTED;
  }
  if ('workflowId' in ended) {
    if (flags.json) printJson(ended);
    else console.log(ended.workflowId);
    return 0;
  }
  const sampled = await withSamples(project, ended);
  const outcome = {
    ...sampled,
    warnings: sampled.warnings.map((warning) => ({ ...warning, message: display.reveal(warning.message) })),
  };
  const notices = outcome.notices.map(display.reveal);
  const failures = outcome.failures.map((failure) => ({ ...failure, message: display.reveal(failure.message) }));
  for (const notice of outcome.notices) display.say(notice);
  for (const failure of failures)
    console.error(`failed: ${labelOf(failure)}: ${failure.message.split('\n').map(printable).join('\n  ')}`);
  if (outcome.failed > failures.length)
    console.error(`failed: ${outcome.failed - failures.length} more, which "ingot status" lists`);
  if (flags.json) printJson({ ...outcome, notices, failures, seconds: process.uptime() });
  else printSummary(outcome, process.uptime());
  return outcome.failed > 0 ? 1 : 0;
}
