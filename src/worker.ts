import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Client, WorkflowNotFoundError } from '@temporalio/client';
import {
  DefaultLogger,
  type InjectedSinks,
  type LogEntry,
  type LogLevel,
  makeTelemetryFilterString,
  NativeConnection,
  Runtime,
  Worker,
} from '@temporalio/worker';
import { createActivities, type Historian } from './activities/index.js';
import { printableJson } from './core/common/printable-json.js';
import { printLogsWith } from './core/common/step-log.js';
import { lakeIdOf } from './core/plan/places.js';
import type { Workspace } from './core/plan/workspace.js';
import { hasSearchAttributes, hasWorker, lakesOfWorkers, workerIdentity } from './temporal/client.js';
import { AssetMetrics, DURATION_BUCKETS, DURATION_METRIC } from './temporal/metrics.js';
import { type Target, unreachable } from './temporal/target.js';
import { RunWatcher } from './temporal/watcher.js';
import { lakeQueue, OTHER_RELEASE } from './workflows/contract.js';
import type { ReleaseSinks } from './workflows/release.js';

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
  /** It is there for one command, and does only the steps of runs that name its lake. */
  isGuest?: boolean;
  /** Its server, too, ends with that command. */
  isPrivate?: boolean;
  /** It is replaced whenever the project's files change, so its code is the current one even if it goes back to earlier code. */
  isReloaded?: boolean | undefined;
  /** The runtime serves metrics, so those of the assets are kept up to date. */
  hasMetrics?: boolean;
}

// A stopping worker reports to the server, and would wait without end for one that is gone.
const FAREWELL_MS = 5000;

/** Made once, at build time. */
export const WORKFLOW_BUNDLE = fileURLToPath(new URL('../dist/workflow-bundle.js', import.meta.url));

function writeLog({ level, message, meta = {} }: Pick<LogEntry, 'level' | 'message' | 'meta'>): void {
  const { taskToken: _, ...fields } = meta;
  const plain = (_key: string, value: unknown): unknown =>
    value instanceof Error || typeof value === 'bigint' ? String(value) : value;
  const line = JSON.stringify({ time: new Date().toISOString(), level, message, ...fields }, plain);
  // Not through the console, which would add it to the log of a running step.
  process.stderr.write(`${printableJson(line)}\n`);
}

/** From now on, what steps log is printed as the worker's own lines are. Only `debug` depends on the level. */
export function printStepLogsAsJson(logLevel: LogLevel): void {
  printLogsWith(({ level, message, step, partition }, run) => {
    if (level === 'debug' && logLevel !== 'DEBUG') return;
    writeLog({ level: level.toUpperCase() as LogLevel, message, meta: { asset: step, partition, run } });
  });
}

/** Sets up the SDK for this process: call it once, before the first worker. */
export function installRuntime({ logLevel, log = writeLog, metrics }: RuntimeOptions): void {
  Runtime.install({
    logger: new DefaultLogger(logLevel, (entry) => {
      // The lake's own queue has only activities, by design.
      if (!entry.message.startsWith('No workflows registered')) log(entry);
    }),
    // The commands decide what a signal means.
    shutdownSignals: [],
    telemetryOptions: {
      logging: { filter: makeTelemetryFilterString({ core: 'WARN' }), forward: {} },
      ...(metrics && {
        metrics: {
          prometheus: { bindAddress: metrics, histogramBucketOverrides: { [DURATION_METRIC]: DURATION_BUCKETS } },
        },
      }),
    },
  });
}

/** Terminates a workflow that this release cannot replay. A guest leaves it to standing workers, which may be able to. */
function releaseSinks(client: Client, { taskQueue, isGuest }: WorkerOptions): InjectedSinks<ReleaseSinks> {
  async function terminate({ workflowId, runId }: { workflowId: string; runId: string }): Promise<void> {
    if (isGuest && (await hasWorker(client, taskQueue))) return;
    await client.workflow
      .getHandle(workflowId, runId)
      .terminate(OTHER_RELEASE)
      .catch((error: unknown) => {
        // A query replays a workflow that has ended, too.
        if (!(error instanceof WorkflowNotFoundError)) throw error;
      });
  }
  return { release: { terminate: { fn: terminate, callDuringReplay: true } } };
}

/** Runs a worker for as long as `use` takes. */
export async function withWorker<T>(
  workspace: Workspace,
  options: WorkerOptions,
  use: (client: Client) => Promise<T>,
): Promise<T> {
  const { target, taskQueue, drainMs, isGuest = false, isPrivate = false } = options;
  const { namespace } = target;
  const connection = await NativeConnection.connect(target.connection).catch(() => {
    throw unreachable(target);
  });
  const client = new Client({ connection, namespace });
  const { settings } = workspace;
  const lake = lakeIdOf(settings);
  const watcher = new RunWatcher(workspace, client, { target, taskQueue, isGuest, isPrivate }, (message) =>
    Runtime.instance().logger.warn(message, { isForUser: true }),
  );
  const metrics = options.hasMetrics ? new AssetMetrics(workspace, Runtime.instance().metricMeter) : undefined;
  const historian: Historian = {
    follow: (run, isKept) => watcher.follow(run, isKept),
    log: (line) => watcher.log(line),
    record(attempt) {
      watcher.record(attempt);
      metrics?.record(attempt);
    },
  };
  const server = {
    isSearchable: () => hasSearchAttributes(client),
    lakes: () => lakesOfWorkers(client, taskQueue),
    codeAge: options.isReloaded ? { since: Date.now() } : { since: performance.timeOrigin, isUnattended: true },
  };
  const activityOptions = {
    connection,
    namespace,
    identity: workerIdentity(lake, isGuest),
    activities: createActivities(workspace, client, isPrivate ? undefined : server, historian),
    maxConcurrentActivityTaskExecutions: settings.slots,
    // Each poll that a frozen or cut-off worker has open takes a task and holds it until it times out.
    maxConcurrentActivityTaskPolls: Math.min(2, settings.slots),
    // A cancel arrives with the answer to a heartbeat.
    maxHeartbeatThrottleInterval: settings.heartbeatMs,
    shutdownGraceTime: drainMs,
  };
  // On a private server nothing else can take the run, so it is started while the worker's thread loads.
  const early = isPrivate ? use(client) : undefined;
  early?.catch(() => {});
  const workers: Worker[] = [];
  try {
    workers.push(
      await Worker.create({
        ...activityOptions,
        taskQueue,
        // The activities on this queue are of runs that named no lake, which a guest must not draw into its own,
        // nor a worker on a branch into that branch.
        enableNonLocalActivities: isPrivate || (!isGuest && settings.branch === undefined),
        workflowBundle: { codePath: WORKFLOW_BUNDLE },
        sinks: releaseSinks(client, options),
        maxConcurrentWorkflowTaskPolls: 4,
        maxCachedWorkflows: 100,
        // The SDK interrupts workflow code after 5 s by the clock, which can abort Node on a starved machine.
        ...{ isolateExecutionTimeout: '5m' },
        // How long a workflow waits for the worker that had it last, which may be dead.
        stickyQueueScheduleToStartTimeout: '2s',
      }),
    );
    if (!isPrivate) workers.push(await Worker.create({ ...activityOptions, taskQueue: lakeQueue(taskQueue, lake) }));
  } catch (error) {
    await connection.close().catch(() => {});
    throw error;
  }
  const running = workers.map((worker) => worker.run());
  watcher.start();
  metrics?.start();
  try {
    return await Promise.race([early ?? use(client), ...(running as Promise<never>[])]);
  } finally {
    for (const worker of workers) if (worker.getState() === 'RUNNING') worker.shutdown();
    const farewell = sleep(drainMs + FAREWELL_MS, false, { ref: false });
    const hasStopped = await Promise.race([Promise.allSettled(running).then(() => true), farewell]);
    await Promise.all([watcher.stop(hasStopped), metrics?.stop()]);
    if (hasStopped) await connection.close();
  }
}
