import type { JSX } from 'preact';
import type { AssetSummary, PipelineInfo, PipelineStatus, ProjectInfo } from '../api.js';
import { Command } from './build.js';
import { formatBytes } from './format.js';
import { useLive } from './live.js';
import { Link } from './location.js';
import { Card, Problem, STATES, StateCounts } from './parts.js';
import { isEmpty } from './pipeline.js';
import { Numbers } from './table.js';

function Totals({ assets }: { assets: readonly AssetSummary[] }): JSX.Element {
  const sum = (count: (asset: AssetSummary) => number): number =>
    assets.reduce((total, asset) => total + count(asset), 0);
  const totals = {
    tables: assets.length,
    rows: sum(({ rows }) => rows),
    size: formatBytes(sum(({ bytes }) => bytes)),
    warnings: sum(({ warnings }) => warnings),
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

function PipelineCard({ pipeline }: { pipeline: PipelineInfo }): JSX.Element {
  const { name, description, charts } = pipeline;
  const { data: status, error, loading } = useLive<PipelineStatus>(`/_/status/${name}`);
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
    </>
  );
  return (
    <Card title={name} description={description} actions={actions} busy={loading}>
      <Problem error={error} />
      {status && !isEmpty(status) && <Totals assets={Object.values(status.assets)} />}
      {status && isEmpty(status) && (
        <>
          <p>Nothing is built yet. Run this:</p>
          <Command pipeline={pipeline} select={name} />
        </>
      )}
    </Card>
  );
}

export function HomePage({ project }: { project: ProjectInfo }): JSX.Element {
  return (
    <>
      <h1>Pipelines</h1>
      <p class="quiet">
        The lake is <code>{project.lake}</code>
      </p>
      <div class="cards">
        {project.pipelines.map((pipeline) => (
          <PipelineCard key={pipeline.name} pipeline={pipeline} />
        ))}
      </div>
    </>
  );
}
