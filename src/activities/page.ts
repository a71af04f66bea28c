import { groupBy } from '../common/group-by.js';
import type { PlanItem } from '../graph/planner.js';
import { isBehind, monthOf, type Plan } from '../runtime/plan.js';
import type { Batch, Cursor, Page, Run } from '../workflows/contract.js';

// With at most this many activities and children in a page, no history or payload comes near Temporal's limits.
const PAGE_ACTIVITIES = 400;
const PAGE_MONTHS = 60;
const BATCH_CHUNKS = 500;

const itemMonth = (item: PlanItem): string => monthOf(item.step, item.partition);

/** The first months of the first stage that has work. */
function firstMonths(work: readonly PlanItem[]): PlanItem[] {
  const stage = work.reduce((first, item) => Math.min(first, item.stage), Number.POSITIVE_INFINITY);
  const taken: PlanItem[] = [];
  let activities = 0;
  for (const [, items] of groupBy(
    work.filter((item) => item.stage === stage),
    itemMonth,
  ).slice(0, PAGE_MONTHS)) {
    activities += items.reduce((sum, item) => sum + 1 + item.chunks.length, 0);
    if (activities > PAGE_ACTIVITIES && taken.length > 0) break;
    taken.push(...items);
  }
  return taken;
}

/** Cuts the next page off a plan. */
export function nextPage(
  { scope, items, notices }: Plan,
  run: Run,
  from: Cursor | null,
): Omit<Page, 'concurrency' | 'searchable'> {
  const ahead = items.filter((item) => !isBehind(from, item, item.partition));
  const work = ahead.filter((item) => item.action === 'build');
  const taken = firstMonths(work);
  const last = taken.at(-1);
  const cursor = last ? { stage: last.stage, month: itemMonth(last) } : { stage: Number.MAX_SAFE_INTEGER, month: '' };
  const passed = ahead.filter((item) => isBehind(cursor, item, item.partition));

  const stageName = ({ stage, step }: PlanItem): string => {
    const peers = scope.filter((other) => other.stage === stage && other.step.pipeline === step.pipeline);
    return [stage + 1, ...new Set(peers.map((other) => other.step.key.split('/')[1]))].join('-');
  };
  const isForced = ({ step }: PlanItem): boolean =>
    !!run.force && scope.some((other) => other.step === step && other.selected);
  const toBatch = (group: PlanItem[]): Batch => {
    const first = group[0] as PlanItem;
    return {
      pipeline: first.step.pipeline,
      stage: stageName(first),
      month: itemMonth(first),
      tasks: group.map((item) => ({
        step: item.step.key,
        partition: item.partition,
        force: isForced(item),
        // The activity that commits builds a lone chunk, and those that would make the batch's history too long.
        chunks: item.chunks.length > 1 ? item.chunks.slice(0, Math.floor(BATCH_CHUNKS / group.length)) : [],
      })),
    };
  };
  return {
    batches: groupBy(taken, (item) => `${itemMonth(item)} ${item.step.pipeline}`).map(([, group]) => toBatch(group)),
    cursor,
    fresh: passed.filter((item) => item.action === 'fresh').length,
    blocked: passed.filter((item) => item.action === 'blocked').length,
    remaining: work.length,
    outline: Object.fromEntries(
      groupBy(work, stageName).map(([stage, group]) => [stage, [...new Set(group.map(itemMonth))]]),
    ),
    notices: from ? [] : notices,
  };
}
