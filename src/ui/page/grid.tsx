import type { JSX, TargetedKeyboardEvent } from 'preact';
import { hull, intervalOf, keysIn, type Period } from '../../graph/partitions.js';
import type { PartitionInfo } from '../api.js';
import { formatBytes, formatTime, plural } from './format.js';
import { hrefWith, navigate } from './location.js';
import { Mark, Problem, Scroll } from './parts.js';

/** A line is a year of months or weeks, or a month of days. */
const lineOf = (key: string): string => key.slice(0, key.lastIndexOf('-'));

function linesOf(period: Period, partitions: readonly PartitionInfo[]): Map<string, string[]> {
  const { start, end } = partitions.map(({ partition }) => intervalOf({ period }, partition)).reduce(hull);
  const year = 366 * 86_400_000;
  const lines = new Map(partitions.map(({ partition }) => [lineOf(partition), [] as string[]]));
  for (const key of keysIn(period, { start: start - year, end: end + year })) lines.get(lineOf(key))?.push(key);
  return lines;
}

interface GridProps {
  period: Period;
  partitions: readonly PartitionInfo[];
  selected: PartitionInfo;
}

/** One stop for the Tab key; the arrow keys move within it. */
export function PartitionGrid({ period, partitions, selected }: GridProps): JSX.Element {
  const byKey = new Map(partitions.map((info) => [info.partition, info]));
  const move = (event: TargetedKeyboardEvent<HTMLButtonElement>): void => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const next = by && partitions[partitions.indexOf(selected) + by];
    if (!next) return;
    event.preventDefault();
    navigate(hrefWith({ partition: next.partition }));
    document.getElementById(next.partition)?.focus();
  };
  const cell = (key: string): JSX.Element => {
    const info = byKey.get(key);
    const number = key.replace(/.*\D0?/, '');
    if (!info) return <span key={key}>{number}</span>;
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
        {number}
      </button>
    );
  };
  return (
    <Scroll>
      {[...linesOf(period, partitions)].map(([line, keys]) => (
        <div key={line} class={`grid ${period}`}>
          <b>{line}</b>
          {keys.map(cell)}
        </div>
      ))}
    </Scroll>
  );
}

export function PartitionFacts({ partition, state, causes, error, rows, bytes, builtAt }: PartitionInfo): JSX.Element {
  return (
    <div aria-live="polite">
      <p>
        <Mark state={state} /> <b>{partition || 'The whole table'}</b> {state === 'failed' ? 'has' : 'is'} {state}
        {state === 'stale' && `: ${causes.join(', ')}`}.{' '}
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
