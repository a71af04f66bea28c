import type { LogLevel } from '@temporalio/worker';
import { messageOf, UsageError } from '../core/common/errors.js';
import type { Flags } from '../core/plan/settings.js';
import { type Workspace, withWorkspace } from '../core/plan/workspace.js';
import { configuredTarget, localTarget, type Target } from '../temporal/target.js';
import { installRuntime, printStepLogsAsJson, type WorkerOptions, withWorker } from '../worker.js';
import { loadProject } from './project.js';
import { stopRequested } from './signals.js';

export interface WorkerFlags extends Flags {
  logLevel: string;
  metrics?: string;
  drain: number;
}

/** Runs a worker as the flags say, for as long as `use` takes. */
export function runWorker<T>(
  workspace: Workspace,
  target: Target,
  flags: WorkerFlags & Pick<WorkerOptions, 'isReloaded'>,
  use: () => Promise<T>,
): Promise<T> {
  const logLevel = flags.logLevel.toUpperCase() as LogLevel;
  printStepLogsAsJson(logLevel);
  try {
    installRuntime({ logLevel, metrics: flags.metrics });
  } catch (error) {
    if (flags.metrics === undefined) throw error;
    throw new UsageError(
      `Metrics cannot be served at ${flags.metrics} (${messageOf(error)}): give a free IP address and port, such as 127.0.0.1:9464.`,
    );
  }
  const { taskQueue } = workspace.settings;
  const { drain, metrics, isReloaded } = flags;
  return withWorker(workspace, { target, taskQueue, drainMs: drain * 1000, hasMetrics: !!metrics, isReloaded }, use);
}

export async function worker(flags: WorkerFlags): Promise<number> {
  const project = await loadProject(flags);
  const target = configuredTarget() ?? localTarget();
  const stopping = stopRequested();
  await withWorkspace(project, (workspace) => runWorker(workspace, target, flags, () => stopping));
  return 0;
}
