import { labelOf } from '../core/common/run.js';
import { describePace, type Progress } from './contract.js';
import type { Mark, Tally } from './tally.js';

const SYMBOLS = { waiting: '·', running: '▶', 'partly done': '◐', done: '✓', failed: '✗' } as const;
const LINES_SHOWN = 20;
const LINE_LENGTH = 200;
const MONTH_NAMES = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');

/** One symbol for all the stages of a month. */
function symbolOf(marks: readonly Mark[]): string {
  if (marks.includes('failed')) return SYMBOLS.failed;
  if (marks.includes('running')) return SYMBOLS.running;
  if (marks.includes('waiting')) return marks.includes('done') ? SYMBOLS['partly done'] : SYMBOLS.waiting;
  return marks.length > 0 ? SYMBOLS.done : ' ';
}

/** A row for each year. It is a code block, since the Web UI draws a table without any spacing. */
function renderGrid(stages: readonly Record<string, Mark>[]): string {
  const months = stages.flatMap((marks) => Object.keys(marks)).filter((month) => month !== 'all');
  const rows = [...new Set(months.map((month) => month.slice(0, 4)))].sort().map((year) => {
    const keys = MONTH_NAMES.map((_, index) => `${year}-${String(index + 1).padStart(2, '0')}`);
    return `${year}  ${keys.map((key) => symbolOf(stages.flatMap((marks) => marks[key] ?? []))).join('   ')}`.trimEnd();
  });
  const legend = Object.entries(SYMBOLS).map(([name, symbol]) => `${symbol} ${name}`);
  return rows.length === 0
    ? ''
    : ['```', `Year ${MONTH_NAMES.join(' ')}`, ...rows, '```', legend.join(', ')].join('\n');
}

/** In an indented code block, where a key or a message is only text. */
function renderList(title: string, lines: readonly string[]): string {
  const shown = lines.slice(0, LINES_SHOWN).map((line) => `    ${line.replace(/\s+/g, ' ').slice(0, LINE_LENGTH)}`);
  return shown.length === 0 ? '' : [title, '', ...shown].join('\n');
}

/** Markdown for the Web UI's current details. */
export function renderDetails({ grid, keysLeft }: Tally, progress: Progress): string {
  const { state, built, fresh, failed, blocked, remaining, running, failures } = progress;
  const heading = `**${state}**: ${built} built, ${remaining} to go, ${fresh} fresh, ${failed} failed, ${blocked} blocked`;
  const stages = Object.entries(grid)
    .map(([stage, months]) => ({ stage, marks: Object.values(months) }))
    .filter(({ marks }) => marks.length > 0)
    .sort((a, b) => Number.parseInt(a.stage, 10) - Number.parseInt(b.stage, 10))
    .map(({ stage, marks }) => `- ${stage}: ${marks.filter((mark) => mark === 'done').length} of ${marks.length}`);
  return [
    heading,
    describePace(progress),
    renderList('Running:', running),
    renderList(
      'Failed:',
      failures.map((failure) => `${labelOf(failure)}: ${failure.message}`),
    ),
    renderGrid(Object.values(grid)),
    stages.join('\n'),
    renderList(
      'Steps to go, by key:',
      keysLeft.map(([keys, steps]) => `${keys}: ${steps}`),
    ),
  ]
    .filter(Boolean)
    .join('\n\n');
}
