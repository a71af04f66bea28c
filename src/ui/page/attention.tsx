import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { RunRecord } from '../../core/common/history.js';
import type { AssetInfo, AssetSummary, ProjectInfo, ProjectStatus, RunList } from '../api.js';
import { readableId } from '../partition-ids.js';
import { useAssets } from './assets.js';
import { failedRange } from './build/selection.js';
import { formatInstant, plural } from './format.js';
import { buildHref, Link, runHref, search } from './location.js';
import { Card } from './parts.js';
import { nameOf } from './runs/parts.js';

const TROUBLES_SHOWN = 6;

const isBroken = ({ failures, errors }: AssetSummary): boolean => failures.length + errors.length > 0;

function AssetTrouble({ asset, summary }: { asset: AssetInfo; summary: AssetSummary }): JSX.Element {
  const { key } = asset;
  const { failures, errors, overdue, states } = summary;
  const [newest] = failures;
  return (
    <li class="trouble">
      <p>
        <span class={isBroken(summary) ? 'mark failed' : 'mark stale'} />{' '}
        <Link href={`/${key}${search({ partition: newest?.partition })}`}>
          <b>{key}</b> {readableId(newest?.partition ?? '')}
        </Link>{' '}
        {states.failed > 1 && <span class="quiet">and {plural(states.failed - 1, 'more partition')}</span>}
      </p>
      {failures.flatMap(({ partition, message }) =>
        message.split('\n').map((line, at) => (
          <p key={`${partition} ${at}`} class="error">
            {failures.length > 1 && at === 0 && `${readableId(partition)}: `}
            {line}
          </p>
        )),
      )}
      {errors.map((error) => (
        <p key={error} class="error">
          {error}
        </p>
      ))}
      {overdue && <p class="warning">{overdue}</p>}
      <Link class="button" href={buildHref({ select: `${key}+`, ...failedRange(asset, summary) })}>
        Build…
      </Link>
    </li>
  );
}

function RunTrouble({ run }: { run: RunRecord }): JSX.Element {
  return (
    <li class="trouble">
      <p>
        <span class="mark failed" />{' '}
        <Link href={runHref(run.id)}>
          The last run of <b>{nameOf(run)}</b> failed
        </Link>{' '}
        <span class="quiet">{formatInstant(run.startedAt)}</span>
      </p>
      <p class="error">{run.error}</p>
    </li>
  );
}

interface AttentionProps {
  project: ProjectInfo;
  status: ProjectStatus;
  list: RunList | undefined;
}

export function Attention({ project, status, list }: AttentionProps): JSX.Element | null {
  const [limit, setLimit] = useState(TROUBLES_SHOWN);
  const troubled = useAssets(project)
    .flatMap((asset) => {
      const summary = status.assets[asset.key];
      return summary && (isBroken(summary) || summary.overdue) ? { asset, summary } : [];
    })
    .sort((a, b) => Number(isBroken(b.summary)) - Number(isBroken(a.summary)));
  const hasFailedPartitions = troubled.some(({ summary }) => summary.failures.length > 0);
  // A run whose steps failed is told by their partitions.
  const runs = (list?.runs ?? []).filter(
    ({ id, failed }) => list?.unresolved.includes(id) && !(failed > 0 && hasFailedPartitions),
  );
  const items = [
    ...status.errors.map(({ pipeline, message }) => (
      <li key={pipeline} class="trouble">
        <p>
          <span class="mark failed" /> The state of <b>{pipeline}</b> cannot be read
        </p>
        <p class="error">{message}</p>
      </li>
    )),
    ...troubled.map((trouble) => <AssetTrouble key={trouble.asset.key} {...trouble} />),
    ...runs.map((run) => <RunTrouble key={run.id} run={run} />),
  ];
  if (items.length === 0) return null;
  const all = items.length > limit && (
    <button type="button" onClick={() => setLimit(Number.POSITIVE_INFINITY)}>
      Show all {items.length}
    </button>
  );
  return (
    <Card title="Needs attention" actions={all} wide>
      <ul class="list">{items.slice(0, limit)}</ul>
    </Card>
  );
}
