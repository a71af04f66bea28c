import { randomUUID } from 'node:crypto';
import { formatBytes, formatCount } from '../common/quantities.js';
import { placesOf } from '../runtime/places.js';
import { scopeOfRun } from '../runtime/plan.js';
import type { Flags, Project } from '../runtime/settings.js';
import { withWorkspace } from '../runtime/workspace.js';
import { startDevServer } from '../temporal/dev-server.js';
import { configuredTarget, localTarget, type Target } from '../temporal/target.js';
import { type BackfillInput, labelOf, type Summary } from '../workflows/contract.js';
import { formatFindings, formatTable, printable, printJson } from './format.js';
import { ProgressDisplay } from './progress.js';
import { loadProject } from './project.js';
import { EXIT_INTERRUPTED } from './signals.js';

export interface BackfillFlags extends Flags, Omit<BackfillInput, 'select'> {
  detach?: boolean;
  worker?: boolean;
  json?: boolean;
}

type Outcome = Summary | 'cancelled' | { workflowId: string };

const NOTES_SHOWN = 3;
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
    return withWorker(workspace, { ...options, drainMs: 0 }, use);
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
          async (client) => awaitRun(await startBackfill(client, taskQueue, input), display),
          OWN_SERVER_TIMEOUT_MS,
        ),
        serverLost,
      ]),
    );
  } finally {
    await server.stop();
  }
}

async function runOnCluster(
  project: Project,
  input: BackfillInput,
  flags: BackfillFlags,
  target: Target,
  display: ProgressDisplay,
): Promise<Outcome> {
  const { withClient, hasWorker, startBackfill, awaitRun } = await loadSdk();
  const { taskQueue } = project.settings;
  const run = (): Promise<Outcome> =>
    withClient(target, async (client) => {
      const handle = await startBackfill(client, taskQueue, input);
      display.say(`Workflow ${handle.workflowId} is running at ${target.connection.address}.`);
      if (!flags.worker && (flags.lake ?? flags.source ?? flags.set) !== undefined) {
        display.say(
          'Warning: workers use their own --lake, --source and --set. Add --worker to run one here with these.',
        );
      }
      if (!flags.worker && !(await hasWorker(client, taskQueue))) {
        display.say(
          `Warning: no worker is polling the task queue "${taskQueue}". The run waits until "ingot worker" is started.`,
        );
      }
      return flags.detach ? { workflowId: handle.workflowId } : awaitRun(handle, display);
    });
  return flags.worker ? withOwnWorker(project, { target, taskQueue }, display, run) : run();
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
  const input = { select, from: flags.from, to: flags.to, force: flags.force, strict: flags.strict };
  // A wrong key or month is refused before anything is started.
  scopeOfRun(project.graph, input);
  const display = new ProgressDisplay();
  const target = configuredTarget() ?? (flags.detach ? localTarget() : undefined);
  const outcome = await (target
    ? runOnCluster(project, input, flags, target, display)
    : runPrivately(project, input, display));

  if (outcome === 'cancelled') {
    console.error('The backfill was cancelled.');
    return EXIT_INTERRUPTED;
  }
  if ('workflowId' in outcome) {
    if (flags.json) printJson(outcome);
    else console.log(outcome.workflowId);
    return 0;
  }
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
