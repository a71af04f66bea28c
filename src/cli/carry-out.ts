// Takes a command's run to a Temporal server, the configured one or a private one, and waits for it.
import { randomUUID } from 'node:crypto';
import type { Client } from '@temporalio/client';
import type { RunInput, Summary } from '../core/common/run.js';
import { ProjectCode } from '../core/compile/code.js';
import { startAnalysis } from '../core/engine/analysis/thread.js';
import { placesOf } from '../core/plan/places.js';
import { outputsOf, scopeOfRun } from '../core/plan/run-scope.js';
import type { Flags, Project } from '../core/plan/settings.js';
import { type Workspace, withWorkspace } from '../core/plan/workspace.js';
import { hasNewCode } from '../core/runs/current-code.js';
import { expectedProject, explainRefusal } from '../core/runs/expected-project.js';
import { type DevServer, startDevServer } from '../temporal/dev-server.js';
import { configuredTarget, localTarget, type Target } from '../temporal/target.js';
import { runIfIdle } from './idle-run.js';
import { ProgressDisplay } from './progress.js';
import { stopRequested } from './signals.js';

export interface RunFlags extends Flags {
  detach?: boolean;
  worker?: boolean;
}

export type Outcome = Summary | 'cancelled' | { workflowId: string };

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
  use: (client: Client) => Promise<T>,
): Promise<T> {
  const { installRuntime, withWorker } = await loadSdk();
  // From here on a transform may hold the thread, so Ctrl-C must be watched for already.
  void stopRequested();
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

async function runOnOwnServer(
  workspace: Workspace,
  input: RunInput,
  starting: Promise<DevServer>,
  display: ProgressDisplay,
  idleRunId: string,
): Promise<Outcome> {
  const [server, { startPrivately, awaitRun }] = await Promise.all([starting, loadSdk()]);
  const taskQueue = `private-${randomUUID()}`;
  const serverLost = server.ended.then((reason) => {
    throw new Error(`The command's Temporal server stopped (${reason}). Run the same command again to carry on.`);
  });
  serverLost.catch(() => {});
  async function run(client: Client): Promise<Outcome> {
    const handle = await startPrivately(client, taskQueue, { ...input, branch: workspace.lake.branch });
    workspace.sources.passOn(idleRunId, handle.firstExecutionRunId);
    return awaitRun(handle, display);
  }
  const options = { target: localTarget(server.address), taskQueue, isPrivate: true };
  return withOwnWorker(workspace, options, display, (client) => Promise.race([run(client), serverLost]));
}

/** With no Temporal configured: a server and a worker that last as long as the command, if it has anything to build. */
async function runPrivately(workspace: Workspace, input: RunInput, display: ProgressDisplay): Promise<Outcome> {
  let starting: Promise<DevServer> | undefined;
  const start = (): Promise<DevServer> => {
    starting ??= startDevServer({ isPrivate: true });
    starting.catch(() => {});
    return starting;
  };
  try {
    // New code nearly always has something to analyse and to build, so both start while the command reads the lake.
    if (await hasNewCode(workspace, outputsOf(scopeOfRun(workspace.graph, input))).catch(() => false)) {
      void start();
      startAnalysis();
    }
    const id = randomUUID();
    const idle = await runIfIdle(workspace, { ...input, id }, (message) => display.say(`Warning: ${message}`));
    return idle ?? (await runOnOwnServer(workspace, input, start(), display, id));
  } finally {
    await starting?.then(({ stop }) => stop()).catch(() => {});
  }
}

/** What an older run built while the command waited for it counts as the command's own. */
function withBuildsOf(older: Summary | undefined, own: Summary): Summary {
  const { built = 0, chunksBuilt = 0 } = older ?? {};
  return {
    ...own,
    built: own.built + built,
    fresh: Math.max(0, own.fresh - built),
    chunksBuilt: own.chunksBuilt + chunksBuilt,
  };
}

async function runOnCluster(
  project: Project,
  request: RunInput,
  flags: RunFlags,
  target: Target,
  display: ProgressDisplay,
): Promise<Outcome> {
  const { withClient, startBackfill, awaitRun, awaitOlderRun, awaitAcceptance } = await loadSdk();
  const { settings } = project;
  const identified = { ...project, code: new ProjectCode(project) };
  const input = { ...request, project: expectedProject(identified, request, flags.set) };
  const explain = (parts: Record<string, string>): string => explainRefusal(identified, input, parts);

  async function runWith(client: Client): Promise<Outcome> {
    const starter = { trigger: 'command', hasWorker: flags.worker } as const;
    const { handle, isJoined, warning } = await startBackfill(client, settings, input, starter);
    const { workflowId } = handle;
    if (isJoined && flags.detach) {
      throw new Error(
        `Workflow ${workflowId} is already running, and may miss what has changed since it started. Leave out --detach to wait for it and then build the rest.`,
      );
    }
    display.say(`Workflow ${workflowId} is running at ${target.connection.address}.`);
    if (warning) display.say(`Warning: ${warning}`);
    if (flags.detach) {
      if (!warning) await awaitAcceptance(handle, display, explain);
      return { workflowId };
    }
    if (!isJoined) return awaitRun(handle, display, explain);
    display.say('It started before this command, so another run follows it, for whatever has changed since.');
    const older = await awaitOlderRun(handle, display);
    if (older === 'cancelled') return older;
    const own = await runWith(client);
    return typeof own === 'object' && 'built' in own ? withBuildsOf(older, own) : own;
  }

  const run = (): Promise<Outcome> => withClient(target, runWith);
  if (!flags.worker) return run();
  return withWorkspaceShown(project, display, (workspace) =>
    withOwnWorker(workspace, { target, taskQueue: settings.taskQueue }, display, run),
  );
}

/** Runs a backfill or a promotion on the configured Temporal, or else on a private one. */
export function carryOut(
  project: Project,
  input: RunInput,
  flags: RunFlags,
  display: ProgressDisplay = new ProgressDisplay(),
): Promise<Outcome> {
  const target = configuredTarget() ?? (flags.detach ? localTarget() : undefined);
  if (target) return runOnCluster(project, input, flags, target, display);
  return withWorkspaceShown(project, display, (workspace) => runPrivately(workspace, input, display));
}
