// Runs backfills in this process, with the workflow's own loop, so that a test of many runs takes a moment.
import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import { conductInProcess, inProcessActivities } from '../../src/activities/in-process.js';
import { promote } from '../../src/core/build/promote.js';
import { DataError } from '../../src/core/common/errors.js';
import { lineOf } from '../../src/core/common/run.js';
import { Graph } from '../../src/core/define/graph.js';
import { selectAssets } from '../../src/core/define/selection.js';
import { sql } from '../../src/core/engine/sql.js';
import { failureWithSamples } from '../../src/core/inspect/samples.js';
import { tableSchema } from '../../src/core/lake/asset-table.js';
import { Scanner } from '../../src/core/lake/scan.js';
import { placesOf } from '../../src/core/plan/places.js';
import { resolveSettings } from '../../src/core/plan/settings.js';
import { readStatus } from '../../src/core/plan/status.js';
import { withWorkspace, workspaceOfRun } from '../../src/core/plan/workspace.js';
import { Operations } from '../../src/core/runs/operations.js';
import { tempFolder } from './ingot.js';
import { scanTable } from './scan-table.js';

const { signal } = new AbortController();
// All the tests of a file share it.
setMaxListeners(0, signal);
export const attempt = { signal, progress() {} };

/** `detail` is the message as the command prints it, if that has more: the values of rows, which only the lake has. */
async function withDetail(workspace, failure) {
  const { reveal } = placesOf(workspace);
  const { message } = await failureWithSamples(workspace, failure).catch(() => failure);
  return {
    ...failure,
    message: reveal(failure.message),
    ...(message !== failure.message && { detail: reveal(message) }),
  };
}

/**
 * `built` and `chunks` name what was built, in order. `beforeTask` and `beforePage` may stop the run by throwing, or
 * give another worker's workspace. A diagnostic that fails the run is thrown.
 */
export async function runLocally(workspace, input, { beforeTask, beforePage }: Record<string, CallableFunction> = {}) {
  const result = { built: [], chunks: [], checked: [] };
  const activitiesOf = (worker) => inProcessActivities(new Operations(worker), signal);
  let planner = workspace;
  let current;
  const summary = await conductInProcess(
    { id: randomUUID(), startedAt: Date.now(), ...input },
    {
      ...activitiesOf(workspace),
      planPage(...request) {
        planner = beforePage?.(result) ?? workspace;
        return activitiesOf(planner).planPage(...request);
      },
      async build(run, bundle) {
        const [{ task, chunks }] = bundle.jobs;
        const label = `${task.step.replace(/.*\//, '')} ${task.partition}`.trim();
        if (current?.task !== task) current = { task, worker: (await beforeTask?.(label, result)) ?? planner };
        const ended = await activitiesOf(current.worker).build(run, bundle);
        if (ended.fault || !chunks) return ended;
        if (ended.outcomes[0].built) result.built.push(label);
        if (task.checkOnly) result.checked.push(label);
        result.chunks.push(...chunks.map((chunk) => `${label} ${chunk}`));
        return ended;
      },
      finishRun: (run) => activitiesOf(planner).finishRun(run),
    },
  );
  const { fresh, blocked, failures, errors, notices, warnings, allowedCount } = summary;
  const { reveal } = placesOf(workspace);
  if (errors.length > 0) throw new DataError(reveal(errors.map(lineOf).join('\n')));
  return {
    ...result,
    fresh,
    blocked,
    failures: await Promise.all(failures.map((failure) => withDetail(workspaceOfRun(workspace, input), failure))),
    allowedCount,
    notices: notices.map(reveal),
    warnings: warnings.map((warning) => ({ ...warning, message: reveal(warning.message) })),
  };
}

export function projectOf(assets, flags) {
  const graph = new Graph([{ name: assets[0].step.pipeline, assets }]);
  return {
    graph,
    settings: resolveSettings({ threads: '1', mayCreateBranch: true, ...flags }, {}, '.', graph),
    reach: new Map(),
  };
}

export function rowsOf({ lake, engine }, asset, select = sql`*`) {
  return Scanner.use(undefined, async (scanner) => {
    const rows = await scanTable(lake, scanner, asset.key, tableSchema(asset));
    const result = await engine.withSession((session) =>
      session.result(sql`SELECT ${select} FROM ${rows} ORDER BY ALL`),
    );
    return (await result.getRowsJson()).map((row) => row.map(String).join(' '));
  });
}

/** A new lake. Each call is as a new process would be, with the project that the given assets make. */
export function createLake(t, defaults = {}) {
  const folder = tempFolder(t);
  const path = join(folder, 'lake');
  const open = (assets, use, flags = {}) =>
    withWorkspace(projectOf([assets].flat(), { lake: path, ...defaults, ...flags }), use);
  return {
    folder,
    path,
    open,
    backfill: (assets, input = {}, flags = {}, hooks = {}) =>
      open(assets, (workspace) => runLocally(workspace, { select: '*', ...input }, hooks), flags),
    /** Each row as text, with a space between its values. */
    rows: (asset, select?, flags = {}) => open(asset, (workspace) => rowsOf(workspace, asset, select), flags),
    promote: (assets, flags, input = {}) => open(assets, (workspace) => promote(workspace, input, attempt), flags),
    status: (assets, key, flags = {}) =>
      open(assets, async (workspace) => (await readStatus(workspace, selectAssets(workspace.graph, key)))[0], flags),
  };
}

/** A source over a map from a chunk's id, which starts with its day, to its rows. The test may change the map. */
export function sourceOf(files: Map<string, unknown[][]>) {
  return {
    chunks: async () =>
      [...files].map(([id, rows]) => ({
        id,
        time: new Date(id.slice(0, 10)),
        version: JSON.stringify(rows),
        parts: [id],
        data: rows,
      })),
  };
}

/** The transform for such a source. */
export function valuesOf(columns) {
  const names = sql.join(Object.keys(columns).map(sql.id));
  return (_, { chunk }) =>
    chunk.length === 0
      ? []
      : sql`FROM (VALUES ${sql.join(chunk.map((row) => sql`(${sql.join(row)})`))}) AS given(${names})`;
}
