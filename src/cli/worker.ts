import type { LogLevel } from '@temporalio/worker';
import { withWorkspace } from '../activities/workspace.js';
import { type Flags, loadProject } from '../settings.js';
import { configuredTarget, localTarget } from '../temporal/target.js';
import { installRuntime, startWorker } from '../worker.js';
import { stopRequested } from './signals.js';

export interface WorkerFlags extends Flags {
  logLevel: string;
  metrics?: string;
  drain: number;
}

export async function worker(flags: WorkerFlags): Promise<number> {
  const project = await loadProject(flags);
  const target = configuredTarget() ?? localTarget();
  const stopping = stopRequested();
  installRuntime({ logLevel: flags.logLevel.toUpperCase() as LogLevel, metrics: flags.metrics });
  await withWorkspace(project, async (workspace) => {
    const running = await startWorker(workspace, {
      target,
      taskQueue: project.settings.taskQueue,
      drainMs: flags.drain * 1000,
    });
    await Promise.race([running.ended, stopping.then(running.stop)]);
  });
  return 0;
}
