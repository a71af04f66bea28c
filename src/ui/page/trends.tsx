import * as Plot from '@observablehq/plot';
import type { JSX } from 'preact';
import { useLayoutEffect, useMemo, useRef } from 'preact/hooks';
import { groupBy } from '../../core/common/group-by.js';
import type { BuildRecord } from '../../core/common/history.js';
import { BUILDS_LIMIT, type PartitionInfo } from '../api.js';
import { readableId } from '../partition-ids.js';
import { formatCompact, formatCount, formatElapsed, formatInstant, plural } from './format.js';
import { useLive } from './live.js';
import { hrefWith, Link, navigate, runHref } from './location.js';
import { Card, Problem, Scroll } from './parts.js';
import { elapsedOf } from './runs/parts.js';
import { useSize } from './size.js';

const BARS_SHOWN = 1000;
const WIDEST_BAR = 60;

interface Sample {
  label: string;
  /** A partition that is not built leaves a gap. */
  rows: number | undefined;
  /** Unknown for what was built before the history began. */
  ms: number | undefined;
  href: string;
  isMarked?: boolean;
}

function Bars({
  title,
  samples,
  measure,
}: {
  title: string;
  samples: readonly Sample[];
  measure: 'rows' | 'ms';
}): JSX.Element {
  const box = useRef<HTMLDivElement>(null);
  const { width } = useSize(box);
  useLayoutEffect(() => {
    if (width === 0) return;
    const known = samples.flatMap((sample, at) => (sample[measure] === undefined ? [] : { ...sample, at }));
    const places = Math.max(samples.length, width / WIDEST_BAR);
    const labelWidth = 16 + 6.2 * Math.max(0, ...samples.map(({ label }) => label.length));
    const every = Math.ceil((places * labelWidth) / width);
    const [marginLeft, half] = [56, places < width / 4 ? 0.42 : 0.5];
    const fits = (at: number): boolean => ((places - at - 0.5) / places) * (width - marginLeft) > labelWidth / 2;
    const largest = Math.max(1, ...known.map((sample) => sample[measure] ?? 0));
    const tip = ({ label, rows, ms }: Sample): string =>
      [label, plural(rows ?? 0, 'row'), ms === undefined ? [] : formatElapsed(ms)].flat().join('\n');
    const figure = Plot.plot({
      width,
      height: 150,
      marginLeft,
      marginRight: 4,
      marginTop: 10,
      marginBottom: 22,
      ariaLabel: title,
      style: { font: 'inherit', fontSize: '11px', overflow: 'visible' },
      x: {
        domain: [-0.5, places - 0.5],
        label: null,
        ticks: [...samples.keys()].filter((at) => at % every === 0 && fits(at)),
        tickFormat: (at: number) => samples[at]?.label,
        tickSize: 3,
      },
      y: {
        domain: [0, largest],
        label: null,
        grid: true,
        ticks: Math.min(3, largest),
        tickSize: 0,
        tickFormat: measure === 'ms' ? formatElapsed : formatCompact,
      },
      marks: [
        Plot.rectY(known, {
          x1: ({ at }) => at - half,
          x2: ({ at }) => at + half,
          y: measure,
          fill: measure === 'ms' ? '#e39a1c' : '#3d7be0',
          stroke: ({ isMarked }) => (isMarked ? 'var(--text)' : 'none'),
          strokeWidth: 1.5,
        }),
        Plot.ruleY([0], { strokeOpacity: 0.3 }),
        Plot.tip(known, Plot.pointerX({ x: 'at', y: measure, title: tip, fill: 'var(--card)' })),
      ],
    });
    figure.addEventListener('click', () => figure.value && navigate(figure.value.href));
    box.current?.replaceChildren(figure);
  }, [samples, measure, width, title]);
  return (
    <div>
      <h3>{title}</h3>
      <div class="figure small" ref={box} />
    </div>
  );
}

function Pair({ by, samples }: { by: string; samples: readonly Sample[] }): JSX.Element {
  const shown = useMemo(() => samples.slice(-BARS_SHOWN), [samples]);
  const title = shown.length < samples.length ? `${by}, the last ${formatCount(BARS_SHOWN)}` : by;
  return (
    <div class="pair">
      <Bars title={`Rows ${title}`} samples={shown} measure="rows" />
      <Bars title={`Build time ${title}`} samples={shown} measure="ms" />
    </div>
  );
}

function BuildTable({ builds }: { builds: readonly BuildRecord[] }): JSX.Element {
  return (
    <Scroll>
      <table>
        <thead>
          <tr>
            <th>Built</th>
            <th class="number">Rows</th>
            <th class="number">Change</th>
            <th class="number">Took</th>
          </tr>
        </thead>
        <tbody>
          {builds.map((build, at) => {
            const change = build.rows - (builds[at + 1]?.rows ?? build.rows);
            return (
              <tr key={build.startedAt}>
                <td>
                  <Link href={runHref(build.runId)}>{formatInstant(build.endedAt)}</Link>
                </td>
                <td class="number">{formatCount(build.rows)}</td>
                <td class={change < 0 ? 'number warning' : 'number quiet'}>
                  {change !== 0 && `${change > 0 ? '+' : ''}${formatCount(change)}`}
                </td>
                <td class="number">{formatElapsed(elapsedOf(build, 0))}</td>
              </tr>
            );
          })}
        </tbody>
      </table>
    </Scroll>
  );
}

/** What each run wrote, and how long its steps took together, oldest first. */
function byRun(builds: readonly BuildRecord[]): Sample[] {
  const runs = groupBy(builds.toReversed(), ({ runId }) => runId).map(([id, own]) => ({
    time: (own[0] as BuildRecord).startedAt,
    // A run may build a partition twice, and the later rows replace the earlier.
    rows: [...new Map(own.map(({ partition, rows }) => [partition, rows])).values()].reduce((sum, rows) => sum + rows),
    ms: own.reduce((sum, build) => sum + elapsedOf(build, 0), 0),
    href: runHref(id),
  }));
  return runs
    .sort((a, b) => a.time.localeCompare(b.time))
    .map((run) => ({ ...run, label: run.time.slice(5, 16).replace('T', ' ') }));
}

interface TrendsProps {
  assetKey: string;
  partitions: readonly PartitionInfo[];
  selected: string;
}

export function TrendsCard({ assetKey, partitions, selected }: TrendsProps): JSX.Element {
  const { data: builds, error, loading } = useLive<BuildRecord[]>(`/_/builds/${assetKey}`, 10_000);
  const byPartition = useMemo(() => {
    const newest = new Map(builds?.toReversed().map((build) => [build.partition, elapsedOf(build, 0)]));
    return partitions.map(({ partition, rows, builtAt }) => ({
      label: readableId(partition),
      rows: builtAt ? rows : undefined,
      ms: newest.get(partition),
      href: hrefWith({ partition }),
      isMarked: partition === selected,
    }));
  }, [builds, partitions, selected]);
  const runs = useMemo(() => byRun(builds ?? []), [builds]);
  const own = builds?.filter(({ partition }) => partition === selected) ?? [];
  return (
    <Card
      title="Rows and build time"
      description="A run counts the partitions that it built. A click on a bar opens its partition or its run."
      busy={loading}
      wide
    >
      <Problem error={error} />
      {selected !== '' && byPartition.some(({ rows }) => rows !== undefined) && (
        <Pair by="by partition" samples={byPartition} />
      )}
      {runs.length > 0 && <Pair by="by run" samples={runs} />}
      {builds?.length === BUILDS_LIMIT && (
        <p class="notice">
          These are the last {formatCount(BUILDS_LIMIT)} builds, so the first run may be here only in part.
        </p>
      )}
      {builds?.length === 0 && <p class="quiet">The history has no build of it.</p>}
      {own.length > 0 && (
        <details>
          <summary>
            {plural(own.length, 'build')} of {readableId(selected) || 'the table'}
          </summary>
          <BuildTable builds={own} />
        </details>
      )}
    </Card>
  );
}
