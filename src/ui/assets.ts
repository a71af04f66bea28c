import { tableNameOf } from '../core/common/table-name.js';
import type { Asset } from '../core/define/model.js';
import { timeIdsIn } from '../core/define/partitions.js';
import type { Pipeline } from '../core/define/project.js';
import { rowsThroughViews } from '../core/define/views.js';
import { classify } from '../core/engine/faults.js';
import { type Sql, sql } from '../core/engine/sql.js';
import { Scanner } from '../core/lake/scan.js';
import { readFailures } from '../core/plan/failures.js';
import { type StoredFile, viewLake } from '../core/plan/lake-view.js';
import type { AssetStatus } from '../core/plan/status.js';
import type { Workspace } from '../core/plan/workspace.js';
import type { AssetDetail, PipelineStatus, Preview, ProjectStatus } from './api.js';
import { readableId } from './partition-ids.js';
import { asPublished, chartAsPublished } from './published.js';
import { piecesOf } from './range.js';
import { readRows, scanSome } from './rows.js';
import { withoutSecrets } from './secrets.js';
import { readPageStatus, summarize } from './status.js';

const PREVIEW_ROWS = 20;

async function summariesOf(workspace: Workspace, pipeline: string): Promise<PipelineStatus['assets']> {
  const assets = workspace.graph.assets.filter(({ step }) => step.pipeline === pipeline);
  const statuses = await readPageStatus(workspace, assets);
  return Object.fromEntries(statuses.map((status) => [status.asset, summarize(workspace, status)]));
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
  const inputs = published.flatMap((chart) => Object.values(chart.inputs)).filter(({ asset }) => !asset.step.isView);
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
  const code = workspace.code.describe(step.asDeclared(), partition);
  if (code.kind !== 'sql') return undefined;
  const shared = Object.entries(code.shared).map(([name, text]) => `CREATE TEMP TABLE "${name}" AS\n${dedent(text)};`);
  return [...shared, dedent(code.outputs[tableNameOf(key)] ?? '')].join('\n\n');
}

/** `wanted` is a partition's id, with its keys escaped or not. */
export async function assetDetail(workspace: Workspace, asset: Asset, wanted: string | null): Promise<AssetDetail> {
  if (asset.step.isView) {
    const empty = { asset: asset.key, rows: 0, bytes: 0, partitions: [], warnings: [], overdue: false };
    const sql = sqlOf(workspace, asset, '');
    return {
      ...summarize(workspace, empty),
      partitions: [],
      failedIn: [],
      replacement: undefined,
      selected: undefined,
      sql,
    };
  }
  const [status] = (await readPageStatus(workspace, [asset])) as [AssetStatus];
  const { partitions } = status;
  const failures = status.partitions.some(({ state }) => state === 'failed') ? await readFailures(workspace.lake) : [];
  const isOld = (await asPublished(workspace.lake, asset)) !== asset;
  const selected =
    partitions.find(({ partition }) => partition === wanted) ??
    partitions.find(({ partition }) => readableId(partition) === wanted) ??
    partitions.find(({ state }) => state === 'failed') ??
    partitions.at(-1);
  return {
    ...summarize(workspace, status),
    partitions,
    selected: selected?.partition,
    failedIn: failures.flatMap(({ step, partition, run }) =>
      step === asset.step.key && run ? [[partition, run]] : [],
    ),
    replacement: isOld ? (await viewLake(workspace.lake, [asset])).state(asset).replaces?.reason : undefined,
    sql: sqlOf(workspace, asset, selected?.partition ?? asset.step.partitioning.example),
  };
}

/** A few rows of the given partition, or else of the newest that has any. */
export async function preview(
  workspace: Workspace,
  declared: Asset,
  partition: string | null,
  signal: AbortSignal,
): Promise<Preview> {
  let shown = partition ?? undefined;
  const scanTable = async (scanner: Scanner, table: Asset): Promise<Sql> => {
    const asset = await asPublished(workspace.lake, table);
    const { state, snapshot, stored } = await viewLake(workspace.lake, [asset]);
    const filesOf = (id: string): StoredFile[] => stored(asset, id).filter((file) => file.rows > 0);
    const ids = [...state(asset).keys()].sort();
    if (declared.step.isView) return scanSome(workspace, scanner, asset, snapshot(asset), ids.flatMap(filesOf));
    shown ??= ids.findLast((id) => filesOf(id).length > 0);
    // One file, as a bucket's files are fetched whole.
    return scanSome(workspace, scanner, asset, snapshot(asset), filesOf(shown ?? '').slice(0, 1));
  };
  return Scanner.use(signal, async (scanner) => {
    const rows = await rowsThroughViews(declared, (table) => scanTable(scanner, table));
    const query = sql`FROM ${rows} LIMIT ${PREVIEW_ROWS}`;
    return { ...(await readRows(workspace, query, PREVIEW_ROWS, signal)), partition: shown };
  });
}
