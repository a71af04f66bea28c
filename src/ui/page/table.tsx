import type { JSX } from 'preact';
import type { Cell, Rows } from '../api.js';
import { barOf, formatCell, formatCount, formatTime, holdsLabels, labelOf } from './format.js';
import { hrefWith, Link } from './location.js';
import { Scroll } from './parts.js';

const ROWS_SHOWN = 500;

interface TableProps extends Rows {
  bar?: string | undefined;
  link?: string | undefined;
  /** Names and values as the lake has them, since an id is not a quantity. */
  raw?: boolean;
}

/** The chart that a link filters may be out of view. */
function revealFilter(name: string): void {
  document.getElementsByName(name)[0]?.closest('.card')?.scrollIntoView({ block: 'nearest' });
}

export function Table({ columns, rows, bar, link, raw }: TableProps): JSX.Element {
  const barAt = columns.findIndex(({ name }) => name === bar);
  const lengths = rows.map((row) => Number(row[barAt]) || 0);
  const [least, most] = [Math.min(...lengths), Math.max(...lengths)];
  const labels = columns
    .filter(
      ({ name, type }, at) =>
        type === 'number' &&
        name !== bar &&
        holdsLabels(
          name,
          rows.map((row) => row[at] ?? null),
        ),
    )
    .map(({ name }) => name);
  const fractional = columns.filter((_, at) => rows.some((row) => Number(row[at]) % 1)).map(({ name }) => name);
  // All the bars get the same room, so that they share one scale.
  const figures = rows
    .slice(0, ROWS_SHOWN)
    .map((row) => formatCell(row[barAt] ?? null, 'number', fractional.includes(bar ?? '')));
  const figureWidth = `${Math.max(0, ...figures.map(({ length }) => length))}ch`;
  const content = (cell: Cell, { name, type }: Rows['columns'][number]): JSX.Element | string => {
    if (cell === null) return <span class="quiet">{raw ? 'NULL' : '—'}</span>;
    if (raw) return type === 'time' ? formatTime(String(cell)) : String(cell);
    if (name === link) {
      return (
        <Link href={hrefWith({ [name]: String(cell) })} onClick={() => revealFilter(name)}>
          {String(cell)}
        </Link>
      );
    }
    const text = labels.includes(name) ? String(cell) : formatCell(cell, type, fractional.includes(name));
    if (name !== bar) return text;
    const { left, width } = barOf(Number(cell), least, most);
    return (
      <span class="bar">
        <span style={{ width: figureWidth }}>{text}</span>
        <i>
          <i class={Number(cell) < 0 ? 'negative' : undefined} style={{ marginLeft: `${left}%`, width: `${width}%` }} />
        </i>
      </span>
    );
  };
  return (
    <Scroll>
      <table class={raw ? 'raw' : undefined}>
        <thead>
          <tr>
            {columns.map(({ name, type }) => (
              <th key={name} class={name === bar ? 'bars' : type}>
                {raw ? name : labelOf(name)}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.slice(0, ROWS_SHOWN).map((row, line) => (
            <tr key={line}>
              {columns.map((column, at) => (
                <td
                  key={column.name}
                  class={column.type}
                  tabIndex={raw && column.type === 'text' ? -1 : undefined}
                  title={raw ? `${row[at] ?? ''}` : undefined}
                >
                  {content(row[at] ?? null, column)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {rows.length > ROWS_SHOWN && <p class="quiet">The CSV has all {formatCount(rows.length)} rows.</p>}
    </Scroll>
  );
}

export function Numbers({ columns, rows: [row = []] }: Pick<Rows, 'columns' | 'rows'>): JSX.Element {
  const spell = (cell: Cell, { name, type }: Rows['columns'][number]): string =>
    type === 'number' && holdsLabels(name, [cell]) ? String(cell) : formatCell(cell, type);
  return (
    <dl class="numbers">
      {columns.map(({ name, type }, at) => (
        <div key={name}>
          <dt>{labelOf(name)}</dt>
          <dd>{row[at] === null ? <span class="quiet">unknown</span> : spell(row[at] ?? null, { name, type })}</dd>
        </div>
      ))}
    </dl>
  );
}
