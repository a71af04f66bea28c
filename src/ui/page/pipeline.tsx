import type { JSX } from 'preact';
import type { AssetSummary, PipelineInfo, PipelineStatus, ProjectInfo } from '../api.js';
import { useAssets } from './assets.js';
import { Command } from './build/command.js';
import { ChartCard } from './charts.js';
import { formatBytes, formatCount, partsOf, plural } from './format.js';
import { GraphCard } from './graph/card.js';
import { useLive } from './live.js';
import { buildHref, keep, Link, parameter } from './location.js';
import { Card, Menu, Problem, Scroll, StateCounts } from './parts.js';

export function isEmpty(assets: readonly AssetSummary[]): boolean {
  return assets.every(({ states }) => states.fresh + states.archived + states.stale === 0);
}

function AssetList({ pipeline, status }: { pipeline: PipelineInfo; status: PipelineStatus }): JSX.Element {
  const layers = [...new Set(pipeline.assets.map(({ key }) => partsOf(key).layer))];
  const rowsOf = (layer: string): JSX.Element[] =>
    pipeline.assets.flatMap(({ key, description, isView }) => {
      const summary = status.assets[key];
      if (!(summary || isView) || partsOf(key).layer !== layer) return [];
      return (
        <tr key={key}>
          <td class="layer" data-layer={layer}>
            {layer}
          </td>
          <td>
            <Link href={`/${key}`}>{partsOf(key).name}</Link>
          </td>
          <td class="quiet prose">{description}</td>
          {!summary && (
            <td class="quiet" colSpan={3}>
              a view
            </td>
          )}
          {summary && (
            <>
              <td>
                <StateCounts states={summary.states} />
                {summary.warnings > 0 && <span class="warning"> {plural(summary.warnings, 'warning')}</span>}
                {summary.allowed > 0 && <span class="quiet"> {formatCount(summary.allowed)} allowed</span>}
              </td>
              <td class="number" data-unit="rows">
                {formatCount(summary.rows)}
              </td>
              <td class="number">{formatBytes(summary.bytes)}</td>
            </>
          )}
        </tr>
      );
    });
  return (
    <Scroll>
      <table class="long stacked">
        <thead>
          <tr>
            <th>Layer</th>
            <th>Asset</th>
            <th>Description</th>
            <th>Partitions</th>
            <th class="number">Rows</th>
            <th class="number">Size</th>
          </tr>
        </thead>
        <tbody>{layers.flatMap(rowsOf)}</tbody>
      </table>
    </Scroll>
  );
}

interface PipelineProps {
  project: ProjectInfo;
  pipeline: PipelineInfo;
  tab: 'charts' | 'assets';
}

export function PipelinePage({ project, pipeline, tab }: PipelineProps): JSX.Element {
  const { name, description, charts, assets } = pipeline;
  const { data: status, error } = useLive<PipelineStatus>(`/_/status/${name}`);
  const empty = status !== undefined && isEmpty(Object.values(status.assets));
  const all = useAssets(project);
  const range = keep('from', 'to');
  return (
    <>
      <div class="heading">
        <h1>{name}</h1>
        <Link
          class="button"
          href={buildHref({ select: parameter('select') || name, from: parameter('from'), to: parameter('to') })}
        >
          Build…
        </Link>
      </div>
      <p class="quiet">{description}</p>
      <div class="toolbar">
        <nav class="tabs" aria-label="Views">
          {charts.length > 0 && (
            <Link href={`/${name}${range}`} aria-current={tab === 'charts' && 'page'}>
              Charts
            </Link>
          )}
          <Link href={`/${name}/assets${range}`} aria-current={tab === 'assets' && 'page'}>
            Assets
          </Link>
        </nav>
        {tab === 'charts' && !empty && charts.some(({ ranged }) => ranged) && (
          <div class="filters">
            <Menu name="from" label="From" blank="the start" choices={status?.months ?? []} />
            <Menu name="to" label="To" blank="the end" choices={status?.months ?? []} />
          </div>
        )}
      </div>
      <Problem error={error} />
      <div class="cards">
        {empty && (
          <Card title="Nothing is built yet" description="Run this, and the page fills in as it goes." wide>
            <Command pipelines={[pipeline]} select={name} />
          </Card>
        )}
        {tab === 'charts' &&
          !empty &&
          charts.map((chart) => <ChartCard key={chart.id} pipeline={pipeline} chart={chart} />)}
        {tab === 'assets' && assets.length > 0 && (
          <>
            <GraphCard assets={all} pipeline={name} summaries={status?.assets} />
            <Card title="Tables" wide busy={!status && !error}>
              {status && <AssetList pipeline={pipeline} status={status} />}
            </Card>
          </>
        )}
      </div>
    </>
  );
}
