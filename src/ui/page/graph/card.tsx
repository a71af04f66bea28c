import type { JSX } from 'preact';
import { useMemo } from 'preact/hooks';
import type { AssetInfo, AssetSummary, ProjectInfo, ProjectStatus } from '../../api.js';
import { useAssets } from '../assets.js';
import { failedRange } from '../build/selection.js';
import { formatBytes, partsOf, plural } from '../format.js';
import { useLive } from '../live.js';
import { buildHref, hrefWith, Link, navigate, parameter } from '../location.js';
import { Card, Mark, Menu, Problem, StateCounts } from '../parts.js';
import { Search } from '../search.js';
import { Drawing } from './drawing.js';
import { neighbourhood } from './neighbourhood.js';

const FAILED_SHOWN = 6;

function Focus({ asset, summary }: { asset: AssetInfo; summary: AssetSummary | undefined }): JSX.Element {
  const { key, description } = asset;
  return (
    <div class="focus">
      <div>
        <Link href={`/${key}`}>
          <b>{key}</b>
        </Link>
        <p class="quiet">{description}</p>
        {summary && (
          <p class="counts">
            <StateCounts states={summary.states} />
            <span class="quiet">
              {plural(summary.rows, 'row')}, {formatBytes(summary.bytes)}
            </span>
          </p>
        )}
        <Problem error={summary?.failures[0]?.message ?? summary?.errors[0]} />
      </div>
      <div class="actions">
        <Link class="button" href={`/${key}`}>
          Open
        </Link>
        <Link class="button" href={buildHref({ select: key, ...failedRange(asset, summary) })}>
          Build…
        </Link>
        <Link class="button" href={buildHref({ select: `${key}+`, ...failedRange(asset, summary) })}>
          With downstream…
        </Link>
      </div>
    </div>
  );
}

interface GraphProps {
  /** All of the project's, since a focus crosses pipelines. */
  assets: readonly AssetInfo[];
  /** Narrows the whole to one pipeline, with the tables that it reads. */
  pipeline?: string;
  summaries: Record<string, AssetSummary> | undefined;
}

export function GraphCard({ assets, pipeline, summaries }: GraphProps): JSX.Element {
  const focus = assets.find(({ key }) => key === parameter('focus'));
  const depth = parameter('depth') === 'all' ? Number.POSITIVE_INFINITY : Number(parameter('depth')) || undefined;
  const { shown, beyond } = useMemo(() => {
    if (focus) return neighbourhood(assets, focus.key, depth);
    const own = assets.filter(({ key }) => pipeline === undefined || partsOf(key).pipeline === pipeline);
    const keys = new Set(own.flatMap(({ key, inputs }) => [key, ...inputs]));
    return { shown: assets.filter(({ key }) => keys.has(key)), beyond: 0 };
  }, [assets, pipeline, focus, depth]);
  const failed = assets.filter(({ key }) => summaries?.[key]?.states.failed);
  const whole = hrefWith({ focus: undefined, depth: undefined });
  const description = focus
    ? `${plural(shown.length - 1, 'table')} upstream and downstream${beyond > 0 ? `, and ${beyond} more beyond` : ''}.`
    : `${plural(shown.length, 'table')}. Data moves from left to right. Click a table to focus on it.`;
  const actions = (
    <>
      {focus && <Menu name="depth" label="Depth" blank="auto" choices={['1', '2', '3', 'all']} />}
      {focus && (
        <Link class="button" href={whole}>
          Show all
        </Link>
      )}
      <Search label="Focus on a table" assets={assets} hrefOf={({ key }) => hrefWith({ focus: key })} />
    </>
  );
  return (
    <Card title="Lineage" description={description} actions={actions} wide>
      {!focus && failed.length > 0 && (
        <p class="chips">
          <span class="quiet">Failed</span>
          {failed.slice(0, FAILED_SHOWN).map(({ key }) => (
            <Link key={key} href={hrefWith({ focus: key })} title={key}>
              <Mark state="failed" /> {partsOf(key).name}
            </Link>
          ))}
          {failed.length > FAILED_SHOWN && <Link href="/">and {failed.length - FAILED_SHOWN} more</Link>}
        </p>
      )}
      {/* biome-ignore lint/a11y/noStaticElementInteractions: the key comes from within. */}
      <div onKeyDown={({ key }) => key === 'Escape' && navigate(whole)}>
        <Drawing assets={shown} summaries={summaries} focus={focus?.key} />
      </div>
      {focus && <Focus asset={focus} summary={summaries?.[focus.key]} />}
    </Card>
  );
}

export function GraphPage({ project }: { project: ProjectInfo }): JSX.Element {
  const { data: status, error } = useLive<ProjectStatus>('/_/status');
  return (
    <>
      <Problem error={error ?? status?.errors[0]?.message} />
      <div class="cards tall">
        <GraphCard assets={useAssets(project)} summaries={status?.assets} />
      </div>
    </>
  );
}
