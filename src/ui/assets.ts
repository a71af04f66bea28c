import { sum } from '../core/common/sum.js';
import type { Asset } from '../core/define/model.js';
import { timeIdsIn } from '../core/define/partitions.js';
import type { Pipeline } from '../core/define/project.js';
import { classify } from '../core/engine/faults.js';
import { sql } from '../core/engine/sql.js';
import { Scanner } from '../core/lake/scan.js';
import { readFailures } from '../core/plan/failures.js';
import { viewLake } from '../core/plan/lake-view.js';
import { type AssetStatus, readStatus } from '../core/plan/status.js';
import type { Workspace } from '../core/plan/workspace.js';
import type { AssetDetail, AssetSummary, PipelineStatus, ProjectStatus, Rows } from './api.js';
import { asPublished, chartAsPublished } from './published.js';
import { piecesOf } from './range.js';
import { readRows, scanSome } from './rows.js';
import { withoutSecrets } from './secrets.js';

const PREVIEW_ROWS = 20;

function summarize({ rows, bytes, partitions, warnings }: AssetStatus): AssetSummary {
  const states = { fresh: 0, archived: 0, stale: 0, missing: 0, failed: 0 };
  for (const { state } of partitions) states[state]++;
  const failed = partitions.findLast(({ state }) => state === 'failed');
  return {
    rows,
    bytes,
    states,
    warnings: warnings.filter(({ severity }) => severity === 'warning').length,
    allowed: sum(warnings.filter(({ severity }) => severity === 'allowed').map(({ count = 1 }) => count)),
    failure: failed && { partition: failed.partition, message: failed.error?.split('\n')[0] ?? '' },
    overdue: warnings.find(({ code }) => code === 'overdue')?.message,
  };
}

async function summariesOf(workspace: Workspace, pipeline: string): Promise<PipelineStatus['assets']> {
  const assets = workspace.graph.assets.filter(({ step }) => step.pipeline === pipeline);
  return Object.fromEntries((await readStatus(workspace, assets)).map((status) => [status.asset, summarize(status)]));
}

/** A pipeline whose state cannot be read does not hide the others. */
export async function projectStatus(workspace: Workspace): Promise<ProjectStatus> {
  const status: ProjectStatus = { assets: {}, errors: [] };
  for (const { name } of workspace.graph.pipelines) {
    try {
      Object.assign(status.assets, await summariesOf(workspace, name));
    } catch (error) {
      const { message, detail = message } = classify(error);
      status.errors.push({ pipeline: name, message: withoutSecrets(workspace, detail) });
    }
  }
  return status;
}

export async function pipelineStatus(workspace: Workspace, { name, charts = [] }: Pipeline): Promise<PipelineStatus> {
  const assets = await summariesOf(workspace, name);
  const published = await Promise.all(charts.map((chart) => chartAsPublished(workspace.lake, chart)));
  // A week reaches into months that have nothing.
  const inputs = published.flatMap((chart) => Object.values(chart.inputs));
  const exact = inputs.filter(
    (input) => input.kind === 'time' || input.asset.step.partitioning.time?.period !== 'week',
  );
  const { state } = await viewLake(
    workspace.lake,
    inputs.map(({ asset }) => asset),
  );
  const [pieces = []] = [exact, inputs]
    .map((some) => some.flatMap((input) => piecesOf(input, state)))
    .filter((found) => found.length > 0);
  return {
    assets,
    months: [...new Set(pieces.flatMap((piece) => timeIdsIn('month', piece)))].sort(),
  };
}

/** Takes off the indentation that a query has from its place in a TypeScript file. */
function dedent(text: string): string {
  const [first = '', ...rest] = text.trimEnd().split('\n');
  const margin = /^ */.exec(rest.find((line) => line.trim() !== '') ?? '')?.[0] ?? '';
  return [first, ...rest.map((line) => (line.startsWith(margin) ? line.slice(margin.length) : line))].join('\n').trim();
}

function sqlOf(workspace: Workspace, { key, step }: Asset, partition: string): string | undefined {
  const code = workspace.code.describe(step, partition);
  if (code.kind !== 'sql') return undefined;
  const shared = Object.entries(code.shared).map(([name, text]) => `CREATE TEMP TABLE "${name}" AS\n${dedent(text)};`);
  return [...shared, dedent(code.outputs[key.replace(/.*\//, '')] ?? '')].join('\n\n');
}

export async function assetDetail(workspace: Workspace, asset: Asset): Promise<AssetDetail> {
  const [status] = (await readStatus(workspace, [asset])) as [AssetStatus];
  const failures = status.partitions.some(({ state }) => state === 'failed') ? await readFailures(workspace.lake) : [];
  const isOld = (await asPublished(workspace.lake, asset)) !== asset;
  const newest = status.partitions.at(-1)?.partition ?? asset.step.partitioning.example;
  return {
    ...summarize(status),
    partitions: status.partitions,
    failedIn: failures.flatMap(({ step, partition, run }) =>
      step === asset.step.key && run ? [[partition, run]] : [],
    ),
    replacement: isOld ? (await viewLake(workspace.lake, [asset])).state(asset).replaces?.reason : undefined,
    sql: sqlOf(workspace, asset, newest),
  };
}

/** A few rows of the given partition, or else of the newest that has any. */
export async function preview(
  workspace: Workspace,
  declared: Asset,
  partition: string | null,
  signal: AbortSignal,
): Promise<Rows> {
  const asset = await asPublished(workspace.lake, declared);
  const { state, snapshot, stored } = await viewLake(workspace.lake, [asset]);
  const keys = partition ? [partition] : [...state(asset).keys()].sort().reverse();
  const files = keys.flatMap((key) => stored(asset, key)).filter((file) => file.rows > 0);
  return Scanner.use(signal, async (scanner) => {
    // One file, as a bucket's files are fetched whole.
    const table = await scanSome(workspace, scanner, asset, snapshot(asset), files.slice(0, 1));
    return readRows(workspace, sql`FROM ${table} LIMIT ${PREVIEW_ROWS}`, PREVIEW_ROWS, signal);
  });
}
