import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { WorkflowHandle } from '@temporalio/client';
import { listSome, UsageError } from '../common/errors.js';
import { formatBytes, formatCount } from '../common/quantities.js';
import { ProjectCode } from '../runtime/code.js';
import { lakeIdOf, placesOf } from '../runtime/places.js';
import { scopeOfRun } from '../runtime/run-scope.js';
import { failureWithSamples, findingWithSamples } from '../runtime/samples.js';
import type { Flags, Project } from '../runtime/settings.js';
import { withWorkspace } from '../runtime/workspace.js';
import { startDevServer } from '../temporal/dev-server.js';
import { configuredTarget, localTarget, type Target } from '../temporal/target.js';
import { type BackfillInput, labelOf, type Summary } from '../workflows/contract.js';
import { formatFindings, formatTable, printable, printJson } from './format.js';
import { ProgressDisplay } from './progress.js';
import { loadProject } from './project.js';
import { EXIT_INTERRUPTED } from './signals.js';

export interface BackfillFlags extends Flags, Omit<BackfillInput, 'select' | 'lake'> {
  detach?: boolean;
  worker?: boolean;
  json?: boolean;
}

type Outcome = Summary | 'cancelled' | { workflowId: string };

const NOTES_SHOWN = 3;
const CODE_QUERY_MS = 10_000;
// The command would hear of its own server's end, so one that does not answer is only slow.
const OWN_SERVER_TIMEOUT_MS = 300_000;

/** Loads Temporal's SDK, which takes long enough to be worth doing while the server starts. */
async function loadSdk() {
  const modules = await Promise.all([
    import('../temporal/worker.js'),
    import('../temporal/client.js'),
    import('./run.js'),
  ]);
  return { ...modules[0], ...modules[1], ...modules[2] };
}

async function withOwnWorker<T>(
  project: Project,
  options: { target: Target; taskQueue: string },
  display: ProgressDisplay,
  use: () => Promise<T>,
): Promise<T> {
  const { installRuntime, withWorker } = await loadSdk();
  installRuntime({
    logLevel: 'WARN',
    // A fault that will be retried is in no result, and would otherwise look like a slow step.
    log({ message, meta }) {
      if (meta?.permanent === false) display.say(`${message}, which may pass: ${meta.error}`);
    },
  });
  return withWorkspace(project, (workspace) => {
    display.reveal = placesOf(workspace).reveal;
    return withWorker(workspace, { ...options, drainMs: 0, isGuest: true }, use);
  });
}

/** With no Temporal configured: a server and a worker that last as long as the command. */
async function runPrivately(project: Project, input: BackfillInput, display: ProgressDisplay): Promise<Outcome> {
  const [server, { withClient, startBackfill, awaitRun }] = await Promise.all([startDevServer(), loadSdk()]);
  const target = localTarget(server.address);
  const taskQueue = `private-${randomUUID()}`;
  const serverLost = server.ended.then((reason) => {
    throw new Error(`The command's Temporal server stopped (${reason}). Run the same command again to carry on.`);
  });
  serverLost.catch(() => {});
  try {
    return await withOwnWorker(project, { target, taskQueue }, display, () =>
      Promise.race([
        withClient(
          target,
          async (client) =>
            awaitRun(
              await startBackfill(client, taskQueue, { ...input, lake: lakeIdOf(project.settings.lake) }, true),
              display,
            ),
          OWN_SERVER_TIMEOUT_MS,
        ),
        serverLost,
      ]),
    );
  } finally {
    await server.stop();
  }
}

/** Says for which steps the run's workers have other code than this command, once they have planned it. */
async function compareCode(
  project: Project,
  input: BackfillInput,
  handle: WorkflowHandle,
): Promise<string | undefined> {
  const deadline = Date.now() + CODE_QUERY_MS;
  async function ask(): Promise<Record<string, string> | undefined> {
    const answer = await handle.query<Record<string, string> | undefined>('code');
    return answer ?? (Date.now() < deadline ? sleep(CODE_QUERY_MS / 50).then(ask) : undefined);
  }
  // A query needs a worker, and there may be none just now.
  const theirs = await Promise.race([ask().catch(() => undefined), sleep(CODE_QUERY_MS, undefined, { ref: false })]);
  if (!theirs) return undefined;
  const code = new ProjectCode(project);
  const own = new Map(scopeOfRun(project.graph, input).map(({ step }) => [step.key, code.identify(step)]));
  const steps = [...new Set([...own.keys(), ...Object.keys(theirs)])].filter((key) => own.get(key) !== theirs[key]);
  if (steps.length === 0) return undefined;
  return `The workers have other code or settings than this command for ${listSome(steps, 20)}, and the tables follow theirs`;
}

async function runOnCluster(
  project: Project,
  given: BackfillInput,
  flags: BackfillFlags,
  target: Target,
  display: ProgressDisplay,
): Promise<Outcome> {
  const { withClient, hasWorker, lakesOfWorkers, startBackfill, awaitRun } = await loadSdk();
  const { taskQueue, isLakeNamed } = project.settings;
  const lake = flags.worker || isLakeNamed ? lakeIdOf(project.settings.lake) : undefined;
  const input = { ...given, lake };

  async function warnOfOtherCode(handle: WorkflowHandle): Promise<string | undefined> {
    const difference = await compareCode(project, input, handle);
    if (difference) display.say(`Warning: ${difference}.`);
    return difference;
  }

  async function follow(handle: WorkflowHandle): Promise<Outcome> {
    const outcome = await awaitRun(handle, display);
    // The workers may have been replaced since the run began.
    const difference = outcome === 'cancelled' ? undefined : await warnOfOtherCode(handle);
    if (difference && input.strict) throw new Error(`${difference}: deploy this code, or run the command from theirs.`);
    return outcome;
  }

  const run = (): Promise<Outcome> =>
    withClient(target, async (client) => {
      const lakes = await lakesOfWorkers(client, taskQueue);
      const isAside = lake !== undefined && [...lakes].some((other) => other !== lake);
      if (isAside && !flags.worker && !lakes.has(lake)) {
        throw new UsageError(
          `The workers of the task queue "${taskQueue}" have another lake than ${project.settings.lake}: ` +
            'add --worker to build it here, or name no lake to build theirs.',
        );
      }
      const handle = await startBackfill(client, taskQueue, input, isAside);
      display.say(`Workflow ${handle.workflowId} is running at ${target.connection.address}.`);
      if (!flags.worker && (flags.source ?? flags.set) !== undefined) {
        display.say('Warning: workers use their own --source and --set. Add --worker to run one here with these.');
      }
      const isServed = flags.worker || (await hasWorker(client, taskQueue));
      if (!isServed) {
        const which = lake === undefined ? '' : ' on this lake';
        display.say(
          `Warning: no worker is polling the task queue "${taskQueue}". The run waits until "ingot worker" is started${which}.`,
        );
      }
      const comparing = isServed ? warnOfOtherCode(handle) : undefined;
      if (!flags.detach) return follow(handle);
      await comparing;
      return { workflowId: handle.workflowId };
    });
  return flags.worker ? withOwnWorker(project, { target, taskQueue }, display, run) : run();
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
    strict: flags.strict,
  };
  // A wrong key or month is refused before anything is started.
  scopeOfRun(project.graph, input);
  const display = new ProgressDisplay();
  const target = configuredTarget() ?? (flags.detach ? localTarget() : undefined);
  const ended = await (target
    ? runOnCluster(project, input, flags, target, display)
    : runPrivately(project, input, display));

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
