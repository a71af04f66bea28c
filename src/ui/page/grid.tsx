import type { JSX, TargetedKeyboardEvent } from 'preact';
import { groupBy } from '../../core/common/group-by.js';
import { intervalOf, type Period, timeIdsIn } from '../../core/define/partitions.js';
import { describeCauses } from '../../core/plan/partition-status.js';
import type { PartitionInfo } from '../api.js';
import { readableId } from '../partition-ids.js';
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

/** One stop for the Tab key; left and right move in time, and up and down between keys. */
export function PartitionGrid({ period, partitions, selected }: GridProps): JSX.Element {
  const byKey = new Map(partitions.map((info) => [info.partition, info]));
  const filter = (parameter('key') ?? '').toLowerCase();
  const series = groupBy(partitions, ({ partition }) => partsOf(partition, period).keys);
  const matching = series.filter(([keys]) => readableId(keys).toLowerCase().includes(filter));
  const { time, keys: selectedKeys } = partsOf(selected.partition, period);
  const at = matching.findIndex(([keys]) => keys === selectedKeys);
  const first = period ? Math.floor(Math.max(0, at) / SERIES_SHOWN) * SERIES_SHOWN : 0;
  const shown = period ? matching.slice(first, first + SERIES_SHOWN) : matching;
  // The selected partition may be one that the filter hides.
  const stop = at >= 0 ? selected : shown[0]?.[1][0];
  const move = (event: TargetedKeyboardEvent<HTMLButtonElement>): void => {
    const by = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!by) return;
    const isInTime = period && ['ArrowLeft', 'ArrowRight'].includes(event.key);
    const peers = matching[isInTime ? at : at + by]?.[1] ?? [];
    const next = isInTime
      ? peers[peers.indexOf(selected) + by]
      : (peers.find(({ partition }) => partsOf(partition, period).time >= time) ?? peers.at(-1));
    if (!next) return;
    event.preventDefault();
    navigate(hrefWith({ partition: next.partition }));
    // Its series may not be drawn yet.
    requestAnimationFrame(() => document.getElementById(next.partition)?.focus());
  };
  const cell = (key: string, text: string): JSX.Element => {
    const info = byKey.get(key);
    if (!info) return <span key={key}>{text}</span>;
    const label = `${readableId(key)}: ${info.state}, ${plural(info.rows, 'row')}, ${formatBytes(info.bytes)}`;
    return (
      <button
        type="button"
        key={key}
        id={key}
        class={info.state}
        title={label}
        aria-label={label}
        aria-pressed={info === selected}
        tabIndex={info === stop ? 0 : -1}
        onClick={() => navigate(hrefWith({ partition: key }))}
        onKeyDown={move}
      >
        {text}
      </button>
    );
  };
  return (
    <>
      {series.length > SERIES_SHOWN && (
        <div class="filters">
          <TextBox name="key" label={`Key (${shown.length} of ${series.length} shown)`} blank="any" />
        </div>
      )}
      <Scroll>
        {!period && <div class="grid keys">{shown.map(([keys]) => cell(keys, readableId(keys)))}</div>}
        {period &&
          shown.map(([keys, own]) => (
            <div key={keys}>
              {keys && <p class="series">{readableId(keys)}</p>}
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

export function PartitionFacts(info: PartitionInfo): JSX.Element {
  const { partition, state, error, rows, bytes, builtAt } = info;
  return (
    <div aria-live="polite">
      <p>
        <Mark state={state} /> <b>{readableId(partition) || 'The whole table'}</b> {state === 'failed' ? 'has' : 'is'}{' '}
        {state}
        {state === 'stale' && `: ${describeCauses(info)}`}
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
