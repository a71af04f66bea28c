import { UsageError } from '../core/common/errors.js';
import type { Chart } from '../core/define/charts/chart.js';
import { tablesReadBy } from '../core/define/graph.js';
import type { Asset } from '../core/define/model.js';
import type { Pipeline } from '../core/define/project.js';
import { drivesPartitions } from '../core/plan/mapping.js';
import type { Workspace } from '../core/plan/workspace.js';
import type { Target } from '../temporal/target.js';
import type { AssetInfo, ChartInfo, PipelineInfo, ProjectInfo } from './api.js';

export interface ProjectOptions {
  /** The Temporal server on which the page follows runs. */
  target?: Target | undefined;
  /** Whether it may also start, pause, resume and cancel them. */
  canAct?: boolean | undefined;
  /**
   * The page's code, sources and settings are its own, so the workers must have the same for the runs that it starts.
   * `ingot dev` reloads the page with its worker, and a run follows each edit.
   */
  hasOwnProject?: boolean | undefined;
  /** The address of Temporal's Web UI, for links to its form and to runs. */
  temporalUi?: string | undefined;
  /** The `--config` that the commands on the page should repeat. */
  config?: string | undefined;
}

function describeAsset(asset: Asset, order: number): AssetInfo {
  const { key, renamedFrom, description, columns, descriptions, checks, step } = asset;
  return {
    key,
    renamedFrom,
    step: step.key,
    order,
    description,
    period: step.partitioning.time?.period,
    zone: step.partitioning.zone,
    keys: step.partitioning.keyed.map(({ column }) => column),
    makesFiles: step.makesFiles,
    isView: step.isView,
    onDemand: step.onDemand,
    columns,
    descriptions,
    inputs: tablesReadBy(step).map((input) => input.key),
    tags: step.tags,
    checks: checks.map(({ name, severity }) => ({ name, severity })),
  };
}

function describeChart({ id, title, description, wide, inputs, filters }: Chart): ChartInfo {
  return {
    id,
    title,
    description,
    wide,
    ranged: Object.values(inputs).some(drivesPartitions),
    filters: Object.entries(filters).map(([name, filter]) => ({
      name,
      kind: filter.kind,
      label: filter.label,
      choices: filter.kind === 'choice' ? filter.choices : [],
    })),
  };
}

function describePipeline({ graph, settings, lake }: Workspace, pipeline: Pipeline, config?: string): PipelineInfo {
  const { name, description = '', charts = [] } = pipeline;
  const twin = charts.find((chart, index) => charts.findIndex(({ id }) => id === chart.id) !== index);
  if (twin) throw new UsageError(`The pipeline ${name} has two charts called "${twin.title}": rename one.`);
  const assets = graph.assetsAndViews.filter(({ step }) => step.pipeline === name);
  const reader = assets.find(({ step }) => step.source)?.step.source;
  // A URL can hold a password or a signature.
  const source = settings.source(name)?.replace(/^((?:https?|postgres(?:ql)?):\/\/)(?:[^/]*@)?([^?]*).*/i, '$1$2');
  return {
    name,
    description,
    sourceHint: reader && source === undefined ? (reader.hint ?? 'pass --source') : undefined,
    flags: Object.entries({ config, source, lake: lake.trunk.store.url, branch: lake.branch }).flatMap(
      ([flag, value]) => (value ? [`--${flag}`, value] : []),
    ),
    assets: assets.map((asset) => describeAsset(asset, graph.assetsAndViews.indexOf(asset))),
    charts: charts.map(describeChart),
  };
}

/** All that the page shows and that only a change of code can change. */
export function describeProject(workspace: Workspace, options: ProjectOptions): ProjectInfo {
  const { target, canAct = false, config } = options;
  const temporalUi = options.temporalUi?.replace(/\/$/, '');
  const fields = new URLSearchParams({ workflowType: 'backfill', taskQueue: workspace.settings.taskQueue });
  const form = `namespaces/${encodeURIComponent(target?.namespace ?? 'default')}/workflows/start-workflow?${fields}`;
  return {
    lake: workspace.lake.trunk.store.url,
    branch: workspace.lake.branch,
    loadedAt: new Date().toJSON(),
    backfillForm: temporalUi && `${temporalUi}/${form}`,
    temporalUi,
    canAct,
    pipelines: workspace.graph.pipelines.map((pipeline) => describePipeline(workspace, pipeline, config)),
  };
}
