import { fileURLToPath } from 'node:url';
import { Client } from '@temporalio/client';
import {
  DefaultLogger,
  type LogEntry,
  type LogLevel,
  makeTelemetryFilterString,
  NativeConnection,
  Runtime,
  Worker,
} from '@temporalio/worker';
import { createActivities } from './activities/index.js';
import type { Workspace } from './activities/workspace.js';
import { hasSearchAttributes } from './temporal/client.js';
import { type Target, unreachable } from './temporal/target.js';

export interface RuntimeOptions {
  /** Without it nothing is logged. */
  logLevel?: LogLevel | undefined;
  /** `host:port` for the SDK's Prometheus metrics. */
  metrics?: string | undefined;
}

export interface WorkerOptions {
  target: Target;
  taskQueue: string;
  /** How long running steps get to finish after `stop`. */
  drainMs: number;
}

export interface RunningWorker {
  /** Settles when the worker has stopped, and rejects if it broke down. */
  ended: Promise<void>;
  stop(): Promise<void>;
}

/** Made once, at build time. */
export const WORKFLOW_BUNDLE = fileURLToPath(new URL('../dist/workflow-bundle.js', import.meta.url));

function writeLog({ level, message, meta = {} }: LogEntry): void {
  const { taskToken: _, ...fields } = meta;
  const plain = (_key: string, value: unknown): unknown =>
    value instanceof Error || typeof value === 'bigint' ? String(value) : value;
  console.error(JSON.stringify({ time: new Date().toISOString(), level, message, ...fields }, plain));
}

/** Sets up the SDK for this process: call it once, before the first worker. */
export function installRuntime({ logLevel, metrics }: RuntimeOptions): void {
  Runtime.install({
    logger: new DefaultLogger(logLevel ?? 'ERROR', logLevel ? writeLog : () => {}),
    // The commands decide what a signal means.
    shutdownSignals: [],
    telemetryOptions: {
      logging: { filter: makeTelemetryFilterString({ core: 'WARN' }), forward: {} },
      ...(metrics && { metrics: { prometheus: { bindAddress: metrics } } }),
    },
  });
}

export async function startWorker(
  workspace: Workspace,
  { target, taskQueue, drainMs }: WorkerOptions,
): Promise<RunningWorker> {
  const { namespace } = target;
  const connection = await NativeConnection.connect(target.connection).catch(() => {
    throw unreachable(target);
  });
  const client = new Client({ connection, namespace });
  const worker = await Worker.create({
    connection,
    namespace,
    taskQueue,
    workflowBundle: { codePath: WORKFLOW_BUNDLE },
    activities: createActivities(workspace, () => hasSearchAttributes(client)),
    maxConcurrentActivityTaskExecutions: workspace.settings.slots,
    maxCachedWorkflows: 100,
    // A cancel arrives with the answer to a heartbeat.
    maxHeartbeatThrottleInterval: '1s',
    // How long a workflow waits for the worker that had it last, which may be dead.
    stickyQueueScheduleToStartTimeout: '2s',
    shutdownGraceTime: drainMs,
  }).catch(async (error: unknown) => {
    await connection.close();
    throw error;
  });
  const ended = worker.run().finally(() => connection.close());
  return {
    ended,
    stop() {
      if (worker.getState() === 'RUNNING') worker.shutdown();
      return ended;
    },
  };
}
