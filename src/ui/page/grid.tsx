import type { JSX, TargetedKeyboardEvent } from 'preact';
import { groupBy } from '../../core/common/group-by.js';
import { intervalOf, type Period, timeIdsIn } from '../../core/define/partitions.js';
import type { PartitionInfo } from '../api.js';
import { formatBytes, formatTime, plural } from './format.js';
import { hrefWith, navigate, parameter } from './location.js';
import { Mark, Problem, Scroll, TextBox } from './parts.js';

const SERIES_SHOWN = 24;

/** A line is a year of months or weeks, a month of days, or a day of hours. */
const lineOf = (time: string): string => time.replace(/[-T][^-T]*$/, '');

/** A partition's id is its time, and then its keys after a slash. */
function partsOf(id: string, period: Period | undefined): { time: string; keys: string } {
  const [time = '', ...keys] = period ? id.split('/') : ['', id];
  return { time, keys: keys.join('/') };
}

function linesOf(period: Period, times: readonly string[]): [line: string, times: string[]][] {
  const lineMs = period === 'hour' ? 864e5 : 366 * 864e5;
  return groupBy(times, lineOf).map(([line, [first]]) => {
    const { start, end } = intervalOf({ period }, first as string);
    return [
      line,
      timeIdsIn(period, { start: start - lineMs, end: end + lineMs }).filter((time) => lineOf(time) === line),
    ];
  });
}

interface GridProps {
  period: Period | undefined;
  partitions: readonly PartitionInfo[];
  selected: PartitionInfo;
}

/** One stop for the Tab key; the arrow keys move within it. */
export function PartitionGrid({ period, partitions, selected }: GridProps): JSX.Element {
  const byKey = new Map(partitions.map((info) => [info.partition, info]));
  const move = (event: TargetedKeyboardEvent<HTMLButtonElement>): void => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const peers = partitions.filter(
      ({ partition }) => !period || partsOf(partition, period).keys === partsOf(selected.partition, period).keys,
    );
    const next = by && peers[peers.indexOf(selected) + by];
    if (!next) return;
    event.preventDefault();
    navigate(hrefWith({ partition: next.partition }));
    document.getElementById(next.partition)?.focus();
  };
  const cell = (key: string, text: string): JSX.Element => {
    const info = byKey.get(key);
    if (!info) return <span key={key}>{text}</span>;
    const label = `${key}: ${info.state}, ${plural(info.rows, 'row')}, ${formatBytes(info.bytes)}`;
    return (
      <button
        type="button"
        key={key}
        id={key}
        class={info.state}
        title={label}
        aria-label={label}
        aria-pressed={info === selected}
        tabIndex={info === selected ? 0 : -1}
        onClick={() => navigate(hrefWith({ partition: key }))}
        onKeyDown={move}
      >
        {text}
      </button>
    );
  };
  const filter = (parameter('key') ?? '').toLowerCase();
  const series = groupBy(partitions, ({ partition }) => partsOf(partition, period).keys);
  const matching = series.filter(([keys]) => keys.toLowerCase().includes(filter));
  const shown = period ? matching.slice(0, SERIES_SHOWN) : matching;
  return (
    <>
      {series.length > SERIES_SHOWN && (
        <div class="filters">
          <TextBox name="key" label={`Key (${shown.length} of ${series.length} shown)`} blank="any" />
        </div>
      )}
      <Scroll>
        {!period && <div class="grid keys">{shown.map(([keys]) => cell(keys, keys))}</div>}
        {period &&
          shown.map(([keys, own]) => (
            <div key={keys}>
              {keys && <p class="series">{keys}</p>}
              {linesOf(
                period,
                own.map(({ partition }) => partsOf(partition, period).time),
              ).map(([line, times]) => (
                <div key={line} class={`grid ${period}`}>
                  <b>{line}</b>
                  {times.map((time) => cell(keys ? `${time}/${keys}` : time, time.replace(/.*\D0?(?=\d)/, '')))}
                </div>
              ))}
            </div>
          ))}
      </Scroll>
    </>
  );
}

export function PartitionFacts({ partition, state, causes, error, rows, bytes, builtAt }: PartitionInfo): JSX.Element {
  return (
    <div aria-live="polite">
      <p>
        <Mark state={state} /> <b>{partition || 'The whole table'}</b> {state === 'failed' ? 'has' : 'is'} {state}
        {state === 'stale' && `: ${causes.join(', ')}`}
        {state === 'archived' && ': the source no longer has its files, so its rows are kept as they are'}.{' '}
        {builtAt && (
          <span class="quiet">
            {plural(rows, 'row')}, {formatBytes(bytes)}, built {formatTime(builtAt).slice(0, 16)} UTC.
          </span>
        )}
      </p>
      <Problem error={error} />
    </div>
  );
}
