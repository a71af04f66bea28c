import { setTimeout as sleep } from 'node:timers/promises';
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
import { createActivities } from '../activities/index.js';
import type { Workspace } from '../runtime/workspace.js';
import { hasSearchAttributes } from './client.js';
import { type Target, unreachable } from './target.js';

export interface RuntimeOptions {
  logLevel: LogLevel;
  /** Default: a line of JSON on standard error. */
  log?(entry: LogEntry): void;
  /** `host:port` for the SDK's Prometheus metrics. */
  metrics?: string | undefined;
}

export interface WorkerOptions {
  target: Target;
  taskQueue: string;
  /** How long running steps get to finish when the worker stops. */
  drainMs: number;
}

// A stopping worker reports to the server, and would wait without end for one that is gone.
const FAREWELL_MS = 5000;

/** Made once, at build time. */
export const WORKFLOW_BUNDLE = fileURLToPath(new URL('../../dist/workflow-bundle.js', import.meta.url));

function writeLog({ level, message, meta = {} }: LogEntry): void {
  const { taskToken: _, ...fields } = meta;
  const plain = (_key: string, value: unknown): unknown =>
    value instanceof Error || typeof value === 'bigint' ? String(value) : value;
  console.error(JSON.stringify({ time: new Date().toISOString(), level, message, ...fields }, plain));
}

/** Sets up the SDK for this process: call it once, before the first worker. */
export function installRuntime({ logLevel, log = writeLog, metrics }: RuntimeOptions): void {
  Runtime.install({
    logger: new DefaultLogger(logLevel, log),
    // The commands decide what a signal means.
    shutdownSignals: [],
    telemetryOptions: {
      logging: { filter: makeTelemetryFilterString({ core: 'WARN' }), forward: {} },
      ...(metrics && { metrics: { prometheus: { bindAddress: metrics } } }),
    },
  });
}

/** Runs a worker for as long as `use` takes. */
export async function withWorker<T>(
  workspace: Workspace,
  { target, taskQueue, drainMs }: WorkerOptions,
  use: () => Promise<T>,
): Promise<T> {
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
    // Each poll that a frozen or cut-off worker has open takes a task and holds it until it times out.
    maxConcurrentActivityTaskPolls: 2,
    maxConcurrentWorkflowTaskPolls: 4,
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
  try {
    return await Promise.race([use(), ended as Promise<never>]);
  } finally {
    if (worker.getState() === 'RUNNING') worker.shutdown();
    await Promise.race([ended, sleep(drainMs + FAREWELL_MS, undefined, { ref: false })]);
  }
}
