import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { ChartAnswer, ChartInfo, FilterInfo, PipelineInfo, State } from '../api.js';
import { Command } from './build/command.js';
import { formatCount, partsOf } from './format.js';
import { useLive } from './live.js';
import { keep, Link, parameter, search } from './location.js';
import { Card, Menu, Problem, TextBox } from './parts.js';
import { Figure } from './plot.js';
import { Numbers, Table } from './table.js';

function Control({ filter, answer }: { filter: FilterInfo; answer: ChartAnswer | undefined }): JSX.Element {
  const { kind, name, label } = filter;
  if (kind === 'text') return <TextBox name={name} label={label} blank="all" />;
  const [blank = '', ...choices] = kind === 'choice' ? filter.choices : ['all', ...(answer?.choices[name] ?? [])];
  return <Menu name={name} label={label} blank={blank} choices={choices} />;
}

interface ChartProps {
  pipeline: PipelineInfo;
  chart: ChartInfo;
}

function Drawing({
  pipeline,
  chart,
  answer,
  asTable,
}: ChartProps & { answer: ChartAnswer; asTable: boolean }): JSX.Element {
  const { view, unbuilt } = answer;
  if (unbuilt.length > 0) {
    return (
      <div class="empty">
        <p>Its tables are not built yet{parameter('from') || parameter('to') ? ' for this range' : ''}.</p>
        <Command
          pipelines={[{ ...pipeline, sourceHint: undefined }]}
          select={unbuilt.join()}
          from={parameter('from')}
          to={parameter('to')}
        />
      </div>
    );
  }
  if (answer.rows.length === 0) return <p class="empty">No rows match.</p>;
  if (view.kind === 'numbers') return <Numbers {...answer} />;
  if (view.kind === 'table') return <Table {...answer} bar={view.bar} link={view.link} />;
  return asTable ? <Table {...answer} /> : <Figure rows={answer} view={view} title={chart.title} />;
}

const GAP_WORDS: Partial<Record<State, string>> = { failed: 'has failed', missing: 'is missing', stale: 'is stale' };

/** How the chart differs from what was asked for. */
function Caveats({ gaps, widened }: ChartAnswer): JSX.Element {
  return (
    <>
      {gaps.length > 0 && (
        <p class="notice" role="status">
          This may be incomplete or out of date:{' '}
          {gaps.map(({ asset, state, partitions, first }, at) => (
            <span key={`${asset} ${state}`}>
              <Link href={`/${asset}${search({ partition: first })}`}>{partsOf(asset).name}</Link> {GAP_WORDS[state]}
              {partitions && ` for ${partitions}`}
              {at < gaps.length - 1 ? '; ' : '.'}
            </span>
          ))}
        </p>
      )}
      {widened && (
        <p class="notice" role="status">
          This shows {widened.from ?? 'the start'} to {widened.to ?? 'the end'}, because {partsOf(widened.asset).name}{' '}
          is read in whole {widened.period}s.
        </p>
      )}
    </>
  );
}

export function ChartCard({ pipeline, chart }: ChartProps): JSX.Element {
  const path = `/_/charts/${pipeline.name}/${chart.id}`;
  const query = keep(...(chart.ranged ? ['from', 'to'] : []), ...chart.filters.map(({ name }) => name));
  const { data: answer, error, loading } = useLive<ChartAnswer>(path + query);
  const [asTable, setAsTable] = useState(false);
  const remarks = [
    chart.description,
    !chart.ranged && (parameter('from') || parameter('to')) && 'The range does not apply here.',
  ];
  const actions = (
    <>
      {answer && 'x' in answer.view && (
        <button type="button" aria-pressed={asTable} onClick={() => setAsTable(!asTable)}>
          Table
        </button>
      )}
      <a class="button" href={`${path}.csv${query}`} download={`${pipeline.name}-${chart.id}.csv`}>
        CSV
      </a>
    </>
  );
  return (
    <Card
      title={chart.title}
      description={remarks.filter(Boolean).join(' ')}
      wide={chart.wide}
      busy={loading}
      actions={actions}
    >
      {chart.filters.length > 0 && (
        <div class="filters">
          {chart.filters.map((filter) => (
            <Control key={filter.name} filter={filter} answer={answer} />
          ))}
        </div>
      )}
      <Problem error={error} />
      {answer && <Caveats {...answer} />}
      {answer?.since && (
        <p class="notice">Only since {answer.since}, to answer quickly. Choose a first month for more.</p>
      )}
      {answer?.truncated && (
        <p class="notice">Only the first {formatCount(answer.rows.length)} rows, here and in the CSV.</p>
      )}
      <div class="drawing">
        {answer && <Drawing pipeline={pipeline} chart={chart} answer={answer} asTable={asTable} />}
        {!answer && loading && <p class="empty">Loading…</p>}
      </div>
    </Card>
  );
}
