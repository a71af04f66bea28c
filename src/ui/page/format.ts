import type { Cell, Rows } from '../api.js';

export { formatBytes, formatCount, plural } from '../../core/common/quantities.js';

const exact = new Intl.NumberFormat('en-US', { maximumFractionDigits: 2 });
const aligned = new Intl.NumberFormat('en-US', { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const small = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 3 });
const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });

export const formatCompact = (value: number): string => compact.format(value);

/** Shortens an ISO time, and leaves any other text as it is. */
export function formatTime(text: string): string {
  if (!/^\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(text)) return text;
  return text.replace(/T00:00:00\.000Z$|(\.000)?Z$/, '').replace('T', ' ');
}

export function formatCell(cell: Cell, type: Rows['columns'][number]['type'], withFraction = false): string {
  if (cell === null) return '—';
  if (typeof cell === 'number' && cell !== 0 && Math.abs(cell) < 0.1) return small.format(cell);
  if (typeof cell === 'number') return (withFraction ? aligned : exact).format(cell);
  // A decimal or a long integer comes as its digits, and must not pass through a double.
  if (type === 'number')
    return String(cell).replace(/^-?\d+(?=\.|$)/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ','));
  return type === 'time' ? formatTime(String(cell)) : String(cell);
}

/** Whether a column holds years or ids, which take no thousands separator. */
export function holdsLabels(name: string, cells: readonly Cell[]): boolean {
  const isYear = (cell: Cell): boolean => cell === null || /^(19|20)\d\d$/.test(String(cell));
  return /(^|_)(year|id)$/i.test(name) ? cells.every((cell) => /^(\d+|null)$/.test(String(cell))) : cells.every(isYear);
}

/** Where a bar starts and how long it is, in percent of a scale that holds zero and all the values. */
export function barOf(value: number, least: number, most: number): { left: number; width: number } {
  const [start, end] = [Math.min(0, least), Math.max(0, most)];
  const percent = (length: number): number => (100 * length) / (end - start || 1);
  return { left: percent(Math.min(0, value) - start), width: percent(Math.abs(value)) };
}

/** A column's name as a heading. */
export function labelOf(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1).replaceAll('_', ' ');
}

export function partsOf(key: string): { pipeline: string; layer: string; name: string } {
  const [pipeline = '', layer = '', name = ''] = key.split('/');
  return { pipeline, layer, name };
}

/** A key without its name. */
export const layerOf = (key: string): string => key.replace(/\/[^/]*$/, '');

/** Words as a POSIX shell must be given them. */
export function shellLine(words: readonly string[]): string {
  return words.map((word) => (/^[\w+,./:=@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(' ');
}

/** Such as `85 ms`, `4.2 s`, `3 min 20 s` or `2 h 5 min`. */
export function formatElapsed(ms: number): string {
  if (ms < 999.5) return `${Math.max(0, Math.round(ms))} ms`;
  if (ms < 59_950) return `${Number((ms / 1000).toFixed(1))} s`;
  const seconds = Math.round(ms / 1000);
  const [count, large, small] = seconds < 3600 ? [seconds, 'min', 's'] : [Math.round(seconds / 60), 'h', 'min'];
  return `${Math.floor(count / 60)} ${large}${count % 60 > 0 ? ` ${count % 60} ${small}` : ''}`;
}

export function formatAge(ms: number): string {
  const minutes = Math.floor(ms / 60_000);
  if (minutes < 60) return minutes < 1 ? 'just now' : `${minutes} min ago`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h ago` : `${Math.floor(minutes / 1440)} days ago`;
}

/** An ISO time to the second. */
export const formatInstant = (time: string): string => `${time.slice(0, 19).replace('T', ' ')} UTC`;
