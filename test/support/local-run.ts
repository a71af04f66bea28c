// Runs backfills in this process, page by page as the workflow does, so that a test of many runs takes a moment.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { buildChunk, buildStep } from '../../src/core/build/build.js';
import { cleanUp } from '../../src/core/build/clean-up.js';
import { promote } from '../../src/core/build/promote.js';
import { Graph } from '../../src/core/define/graph.js';
import { selectAssets } from '../../src/core/define/selection.js';
import { classify } from '../../src/core/engine/faults.js';
import { sql } from '../../src/core/engine/sql.js';
import { tableSchema } from '../../src/core/lake/asset-table.js';
import { Scanner } from '../../src/core/lake/scan.js';
import { scanTable } from '../../src/core/lake/views.js';
import { recordFailure } from '../../src/core/plan/failures.js';
import { nextPage } from '../../src/core/plan/pages.js';
import { reportRun } from '../../src/core/plan/report.js';
import { resolveSettings } from '../../src/core/plan/settings.js';
import { readStatus } from '../../src/core/plan/status.js';
import { withWorkspace } from '../../src/core/plan/workspace.js';
import { tempFolder } from './ingot.js';

const { signal } = new AbortController();
export const attempt = { signal, progress() {} };

/** `built` and `chunks` name what was built, in order. `beforeTask` may stop the run, or give another workspace. */
export async function runLocally(workspace, input, { beforeTask, beforePage }: Record<string, CallableFunction> = {}) {
  const run = { id: randomUUID(), startedAt: Date.now(), ...input };
  const result = { built: [], chunks: [], checked: [], failures: [], notices: [], warnings: [] };
  const failed = {};
  for (let cursor = null; ; ) {
    const planner = beforePage?.(result) ?? workspace;
    const page = await nextPage(planner, run, cursor, failed, signal);
    for (const step of Object.keys(page.retried)) {
      delete failed[step];
      result.failures = result.failures.filter((failure) => failure.step !== step);
    }
    result.notices.push(...page.notices);
    cursor = page.cursor;
    if (page.batches.length === 0) {
      await cleanUp(planner, run);
      result.warnings = [...page.warnings, ...(await reportRun(planner, run)).warnings];
      return { ...result, ...page.totals };
    }
    for (const { chunks, ...task } of page.batches.flatMap((batch) => batch.tasks)) {
      const label = `${task.step.replace(/.*\//, '')} ${task.partition}`.trim();
      const worker = (await beforeTask?.(label, result)) ?? planner;
      try {
        for (const chunk of chunks) await buildChunk(worker, run, task, chunk, attempt);
        const { built } = await buildStep(worker, run, task, chunks, attempt);
        if (built) result.built.push(label);
        if (task.checkOnly) result.checked.push(label);
        result.chunks.push(...chunks.map((chunk) => `${label} ${chunk}`));
      } catch (error) {
        const failure = { step: task.step, partition: task.partition, message: classify(error).message };
        failed[task.step] = [...(failed[task.step] ?? []), task.partition];
        result.failures.push(failure);
        await recordFailure(worker.lake, failure, run.id);
      }
    }
  }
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
