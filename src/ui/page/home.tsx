import type { JSX } from 'preact';
import type { AssetSummary, PipelineInfo, ProjectInfo, ProjectStatus, RunList } from '../api.js';
import { Attention } from './attention.js';
import { Command } from './build/command.js';
import { formatBytes } from './format.js';
import { useLive } from './live.js';
import { buildHref, Link } from './location.js';
import { Card, Problem, STATES, StateCounts } from './parts.js';
import { isEmpty } from './pipeline.js';
import { RunTable } from './runs/list.js';
import { Numbers } from './table.js';

const RUNS_SHOWN = 5;

function Totals({ assets }: { assets: readonly AssetSummary[] }): JSX.Element {
  const sum = (count: (asset: AssetSummary) => number): number =>
    assets.reduce((total, asset) => total + count(asset), 0);
  const totals = {
    tables: assets.length,
    rows: sum(({ rows }) => rows),
    size: formatBytes(sum(({ bytes }) => bytes)),
    warnings: sum(({ warnings }) => warnings),
    allowed: sum(({ allowed }) => allowed),
  };
  const states = Object.fromEntries(STATES.map((state) => [state, sum(({ states }) => states[state])]));
  return (
    <>
      <Numbers columns={Object.keys(totals).map((name) => ({ name, type: 'number' }))} rows={[Object.values(totals)]} />
      <p class="counts">
        <span class="quiet">Partitions</span> <StateCounts states={states as AssetSummary['states']} />
      </p>
    </>
  );
}

function PipelineCard({
  pipeline,
  status,
  wide,
}: {
  pipeline: PipelineInfo;
  status: ProjectStatus | undefined;
  wide: boolean;
}): JSX.Element {
  const { name, description, charts } = pipeline;
  const summaries = pipeline.assets.flatMap(({ key }) => status?.assets[key] ?? []);
  const error = status?.errors.find((entry) => entry.pipeline === name)?.message;
  const actions = (
    <>
      {charts.length > 0 && (
        <Link class="button" href={`/${name}`}>
          Charts
        </Link>
      )}
      <Link class="button" href={`/${name}/assets`}>
        Assets
      </Link>
      <Link class="button" href={buildHref({ select: name })}>
        Build…
      </Link>
    </>
  );
  return (
    <Card title={name} description={description} actions={actions} busy={!status} wide={wide}>
      <Problem error={error} />
      {!isEmpty(summaries) && <Totals assets={summaries} />}
      {summaries.length > 0 && isEmpty(summaries) && (
        <>
          <p>Nothing is built yet. Run this:</p>
          <Command pipelines={[pipeline]} select={name} />
        </>
      )}
    </Card>
  );
}

export function HomePage({ project }: { project: ProjectInfo }): JSX.Element {
  const { data: status, error } = useLive<ProjectStatus>('/_/status');
  const { data: list, error: runsError } = useLive<RunList>('/_/runs');
  const runs = list?.runs.filter(({ endedAt }, index) => index < RUNS_SHOWN || endedAt === null) ?? [];
  const all = (
    <Link class="button" href="/-/runs">
      All runs
    </Link>
  );
  return (
    <>
      <h1>Overview</h1>
      <p class="quiet">
        The lake is <code>{project.lake}</code>
      </p>
      <Problem error={error} />
      <div class="cards">
        {status && <Attention project={project} status={status} list={list} />}
        {(runs.length > 0 || runsError) && (
          <Card title="Latest runs" actions={all} wide>
            <Problem error={runsError} />
            <RunTable runs={runs} />
          </Card>
        )}
        {project.pipelines.map((pipeline) => (
          <PipelineCard key={pipeline.name} pipeline={pipeline} status={status} wide={project.pipelines.length === 1} />
        ))}
      </div>
    </>
  );
}
