import { UsageError } from '../common/errors.js';
import type { Chart } from '../graph/charts/chart.js';
import { drivesPartitions } from '../graph/mapping.js';
import type { Asset } from '../graph/model.js';
import type { Pipeline } from '../graph/project.js';
import type { Workspace } from '../runtime/workspace.js';
import type { AssetInfo, ChartInfo, PipelineInfo, ProjectInfo } from './api.js';

export interface ProjectOptions {
  /** The address of Temporal's Web UI, for the link to its form. */
  temporalUi?: string | undefined;
  /** Default: `default`. */
  namespace?: string | undefined;
  /** The `--config` that the commands on the page should repeat. */
  config?: string | undefined;
}

function describeAsset({ key, description, columns, checks, step }: Asset): AssetInfo {
  return {
    key,
    step: step.key,
    description,
    period: step.partitioning.time?.period,
    keys: step.partitioning.keyed.map(({ column }) => column),
    makesFiles: step.makesFiles,
    columns,
    inputs: [
      ...new Set(Object.values(step.inputs).flatMap(({ kind, asset }) => (kind === 'previous' ? [] : asset.key))),
    ],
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
  const assets = graph.assets.filter(({ step }) => step.pipeline === name);
  const reader = assets.find(({ step }) => step.source)?.step.source;
  // A URL can hold a password or a signature.
  const source = settings.source(name)?.replace(/^((?:https?|postgres(?:ql)?):\/\/)(?:[^/]*@)?([^?]*).*/i, '$1$2');
  return {
    name,
    description,
    sourceHint: reader && source === undefined ? (reader.hint ?? 'pass --source') : undefined,
    flags: [...(config ? ['--config', config] : []), ...(source ? ['--source', source] : []), '--lake', lake.store.url],
    assets: assets.map(describeAsset),
    charts: charts.map(describeChart),
  };
}

/** All that the page shows and that only a change of code can change. */
export function describeProject(workspace: Workspace, options: ProjectOptions): ProjectInfo {
  const { temporalUi, namespace = 'default', config } = options;
  const fields = new URLSearchParams({ workflowType: 'backfill', taskQueue: workspace.settings.taskQueue });
  const form = `namespaces/${encodeURIComponent(namespace)}/workflows/start-workflow?${fields}`;
  return {
    lake: workspace.lake.store.url,
    backfillForm: temporalUi && `${temporalUi.replace(/\/$/, '')}/${form}`,
    pipelines: workspace.graph.pipelines.map((pipeline) => describePipeline(workspace, pipeline, config)),
  };
}
