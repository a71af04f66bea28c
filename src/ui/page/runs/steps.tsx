import type { JSX } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { RunDetail, StepRecord } from '../../../core/common/history.js';
import type { AssetInfo } from '../../api.js';
import { readableId } from '../../partition-ids.js';
import { formatBytes, formatCount, formatElapsed, formatInstant, plural } from '../format.js';
import { hrefWith, keep, Link, parameter, search } from '../location.js';
import { Card, Menu, Scroll, TextBox } from '../parts.js';
import { elapsedOf, Outcome } from './parts.js';

const PAGE_SIZE = 25;

/** A link to the step's partition, unless the project no longer has the step. */
export function StepLink({ record, assets }: { record: StepRecord; assets: readonly AssetInfo[] }): JSX.Element {
  const { step, partition, checks } = record;
  const blamed = checks.find(({ failures, severity }) => failures > 0 && severity === 'error')?.asset;
  const asset = assets.find(({ key }) => key === blamed) ?? assets.find((other) => other.step === step);
  return asset ? <Link href={`/${asset.key}${search({ partition })}`}>{step}</Link> : <span>{step}</span>;
}

function Checks({ checks }: Pick<StepRecord, 'checks'>): JSX.Element {
  const found = checks.filter(({ failures }) => failures > 0);
  const passed = checks.filter(({ failures }) => failures === 0).map(({ name }) => name);
  return (
    <>
      {found.map(({ asset, name, severity, failures }) => (
        <p key={`${asset} ${name}`} class={severity} title={asset}>
          {name}: {plural(failures, 'row')}
        </p>
      ))}
      {passed.length > 0 && (
        <p class="quiet" title={passed.join('\n')}>
          {passed.length} passed
        </p>
      )}
    </>
  );
}

function arrangeSteps(steps: readonly StepRecord[], end: number): StepRecord[] {
  const [step, outcome, text] = [parameter('step'), parameter('outcome'), parameter('find').toLowerCase()];
  const found = steps.filter(
    (record) =>
      (!step || record.step === step) &&
      (!outcome || record.outcome === outcome) &&
      (!text ||
        [record.step, record.partition, readableId(record.partition), ...record.causes, record.error]
          .join(' ')
          .toLowerCase()
          .includes(text)),
  );
  if (parameter('order') === 'slowest') return found.sort((a, b) => elapsedOf(b, end) - elapsedOf(a, end));
  if (parameter('order') === 'most rows') return found.sort((a, b) => (b.rows ?? -1) - (a.rows ?? -1));
  return parameter('order') === 'newest' ? found.reverse() : found;
}

export function StepsCard({
  run,
  assets,
  now,
}: {
  run: RunDetail;
  assets: readonly AssetInfo[];
  now: number;
}): JSX.Element {
  const end = run.endedAt ? Date.parse(run.endedAt) : now;
  const filters = keep('step', 'outcome', 'find', 'order');
  const found = useMemo(() => arrangeSteps(run.steps, end), [run.steps, filters]);
  const outcomes = useMemo(() => [...new Set(run.steps.map(({ outcome }) => outcome))], [run.steps]);
  const [page, setPage] = useState({ filters, first: 0 });
  const first = page.filters === filters && page.first < found.length ? page.first : 0;
  const shown = found.slice(first, first + PAGE_SIZE);
  const step = parameter('step');
  const controls = useRef<HTMLDivElement>(null);
  useEffect(() => {
    if (step) controls.current?.closest('.card')?.scrollIntoView({ block: 'nearest', behavior: 'smooth' });
  }, [step, parameter('find')]);

  const turn = (label: string, to: number): JSX.Element => (
    <button type="button" disabled={to < 0 || to >= found.length} onClick={() => setPage({ filters, first: to })}>
      {label}
    </button>
  );
  const isPaged = found.length > PAGE_SIZE;
  const range = isPaged ? `${formatCount(first + 1)} to ${formatCount(first + shown.length)} of ` : '';
  const actions = isPaged && [turn('Previous', first - PAGE_SIZE), turn('Next', first + PAGE_SIZE)];
  return (
    <Card title="Steps" description={range + plural(found.length, 'step')} actions={actions} wide>
      <div class="filters" ref={controls}>
        <TextBox name="find" label="Find" blank="step, partition or cause" />
        <Menu name="outcome" label="Outcome" blank="any" choices={outcomes} />
        <Menu name="order" label="Order" blank="oldest" choices={['newest', 'slowest', 'most rows']} />
        {step && (
          <Link class="button" title="Show every step" href={hrefWith({ step: undefined, find: undefined })}>
            {step} ×
          </Link>
        )}
      </div>
      <Scroll>
        <table class="long stacked">
          <thead>
            <tr>
              <th>Outcome</th>
              <th>Step</th>
              <th>Why</th>
              <th>Checks</th>
              <th class="number">Rows</th>
              <th class="number">Began at</th>
              <th class="number">Took</th>
            </tr>
          </thead>
          <tbody>
            {shown.map((record) => (
              <tr key={`${record.step} ${record.partition} ${record.startedAt}`}>
                <td>
                  <Outcome outcome={record.outcome} />
                </td>
                <td class="subject">
                  <p>
                    <StepLink record={record} assets={assets} /> {readableId(record.partition)}{' '}
                    {record.attempts > 1 && <span class="warning">{record.attempts} attempts</span>}
                  </p>
                  {record.error && <p class="error whole">{record.error}</p>}
                </td>
                <td class="text quiet">{record.causes.join(', ')}</td>
                <td>
                  <Checks checks={record.checks} />
                </td>
                <td
                  class="number"
                  data-unit={record.rows === null ? undefined : 'rows'}
                  title={record.tables
                    .map(({ asset, rows, bytes }) => `${asset}: ${plural(rows, 'row')}, ${formatBytes(bytes)}`)
                    .join('\n')}
                >
                  {record.rows !== null && formatCount(record.rows)}
                </td>
                <td class="number quiet" title={formatInstant(record.startedAt)}>
                  {record.startedAt.slice(11, 19)}
                </td>
                <td class="number">{formatElapsed(elapsedOf(record, end))}</td>
              </tr>
            ))}
          </tbody>
        </table>
      </Scroll>
    </Card>
  );
}
