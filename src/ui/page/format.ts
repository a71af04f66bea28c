import type { Cell, Rows } from '../api.js';

export { formatBytes, formatCount, plural } from '../../common/quantities.js';

const exact = new Intl.NumberFormat('en-US', { maximumFractionDigits: 2 });
const aligned = new Intl.NumberFormat('en-US', { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });

export const formatCompact = (value: number): string => compact.format(value);

/** Shortens an ISO time, and leaves any other text as it is. */
export function formatTime(text: string): string {
  if (!/^\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(text)) return text;
  return text.replace(/T00:00:00\.000Z$|(\.000)?Z$/, '').replace('T', ' ');
}

export function formatCell(cell: Cell, type: Rows['columns'][number]['type'], withFraction = false): string {
  if (cell === null) return '—';
  if (typeof cell === 'number') return (withFraction ? aligned : exact).format(cell);
  return type === 'time' ? formatTime(String(cell)) : String(cell);
}

/** A column's name as a heading. */
export function labelOf(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1).replaceAll('_', ' ');
}

export function partsOf(key: string): { pipeline: string; layer: string; name: string } {
  const [pipeline = '', layer = '', name = ''] = key.split('/');
  return { pipeline, layer, name };
}

/** Words as a POSIX shell must be given them. */
export function shellLine(words: readonly string[]): string {
  return words.map((word) => (/^[\w+,./:=@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(' ');
}
