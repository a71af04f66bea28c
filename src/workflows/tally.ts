import type { Batch, BatchProgress, Counts, Failed, Failure, Page, Progress } from './contract.js';

const MARKS = { waiting: '·', running: '▶', done: '✓', failed: '✗' } as const;
const MONTH_NAMES = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');
const FAILURES_KEPT = 50;

type Mark = keyof typeof MARKS;

/** What a run has done so far. It is carried across continue-as-new. */
export interface Tally {
  counts: Counts;
  remaining: number;
  failed: Failed;
  failures: Failure[];
  notices: string[];
  /** By stage, then month. */
  grid: Record<string, Record<string, Mark>>;
}

export function emptyTally(): Tally {
  const counts = { built: 0, fresh: 0, failed: 0, blocked: 0, chunksBuilt: 0 };
  return { counts, remaining: 0, failed: {}, failures: [], notices: [], grid: {} };
}

export function mark({ grid }: Tally, { stage, month }: Pick<Batch, 'stage' | 'month'>, value: Mark): void {
  if (grid[stage]?.[month] !== 'failed') grid[stage] = { ...grid[stage], [month]: value };
}

export function addPage(tally: Tally, page: Page): void {
  tally.counts.fresh += page.fresh;
  tally.counts.blocked += page.blocked;
  tally.remaining = page.remaining;
  tally.notices = [...new Set([...tally.notices, ...page.notices])];
  // The last forecast gives way to this one.
  for (const [stage, months] of Object.entries(tally.grid)) {
    tally.grid[stage] = Object.fromEntries(Object.entries(months).filter(([, value]) => value !== 'waiting'));
  }
  for (const [stage, months] of Object.entries(page.outline)) {
    for (const month of months) mark(tally, { stage, month }, 'waiting');
  }
}

export function addResult(tally: Tally, { built, fresh, chunksBuilt, failures }: BatchProgress): void {
  tally.counts.built += built;
  tally.counts.fresh += fresh;
  tally.counts.failed += failures.length;
  tally.counts.chunksBuilt += chunksBuilt;
  tally.remaining -= built + fresh + failures.length;
  tally.failures = [...tally.failures, ...failures.filter(({ message }) => message)].slice(0, FAILURES_KEPT);
  for (const { step, partition } of failures) tally.failed[step] = [...(tally.failed[step] ?? []), partition];
}

/** The tally, with what the running children have reported. */
export function progressOf(tally: Tally, state: Progress['state'], children: readonly BatchProgress[]): Progress {
  const live = { ...tally, counts: { ...tally.counts }, failed: {} };
  for (const child of children) addResult(live, child);
  const { counts, remaining, failures, notices } = live;
  return { state, ...counts, remaining, running: children.flatMap((child) => child.running), failures, notices };
}

/** Markdown for the Web UI: a row for each year, and in each month a mark for each stage. */
export function renderDetails({ grid }: Tally, { state, built, fresh, failed, blocked, remaining }: Progress): string {
  const heading = `**${state}**: ${built} built, ${remaining} to go, ${fresh} fresh, ${failed} failed, ${blocked} blocked`;
  const stages = Object.keys(grid).sort();
  const cell = (month: string): string => stages.map((stage) => MARKS[grid[stage]?.[month] as Mark] ?? '').join('');
  const months = Object.values(grid).flatMap((marks) => Object.keys(marks));
  const years = [...new Set(months.filter((month) => month !== 'all').map((month) => month.slice(0, 4)))].sort();
  const row = (cells: readonly string[]): string => `|${cells.join('|')}|`;
  const table = [
    row([' ', ...MONTH_NAMES]),
    row(Array(MONTH_NAMES.length + 1).fill('-')),
    ...years.map((year) =>
      row([year, ...MONTH_NAMES.map((_, index) => cell(`${year}-${String(index + 1).padStart(2, '0')}`))]),
    ),
  ];
  const legend = Object.entries(MARKS).map(([name, symbol]) => `${symbol} ${name}`);
  return [
    heading,
    years.length > 0 && table.join('\n'),
    cell('all') && `Tables without partitions: ${cell('all')}`,
    stages.length > 0 && `One mark for each stage with work (${stages.join(', ')}): ${legend.join(', ')}`,
  ]
    .filter(Boolean)
    .join('\n\n');
}
