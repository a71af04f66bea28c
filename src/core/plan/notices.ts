// What is worth knowing before a run starts. None of it says that a table is wrong: that takes a diagnostic.

import { statfs } from 'node:fs/promises';
import { dirname } from 'node:path';
import { formatBytes } from '../common/quantities.js';
import type { Run } from '../common/run.js';
import type { ProjectCode } from '../compile/code.js';
import type { Step } from '../define/model.js';
import { isRemote } from '../lake/stores/open.js';
import type { PlanItem } from './planner.js';
import { replacementNotices } from './replacements.js';
import type { Survey } from './survey.js';
import type { Workspace } from './workspace.js';

/** Parquet may be this much smaller than a source, so less room than that is plainly too little. */
const BEST_SHRINKAGE = 0.25;

async function freeBytes(path: string): Promise<number> {
  const space = await statfs(path).catch(() => undefined);
  if (space) return space.bavail * space.bsize;
  return dirname(path) === path ? Number.POSITIVE_INFINITY : freeBytes(dirname(path));
}

async function diskNotices({ lake, engine }: Workspace, items: readonly PlanItem[]): Promise<string[]> {
  const sizes = items.flatMap(({ chunks }) => chunks.map(({ bytes = 0 }) => bytes));
  const [total, largest] = [sizes.reduce((a, b) => a + b, 0), sizes.reduce((a, b) => Math.max(a, b), 0)];
  if (total === 0) return [];
  const [inLake, inScratch] = [
    isRemote(lake.store.url) ? Number.POSITIVE_INFINITY : await freeBytes(lake.store.url),
    await freeBytes(engine.scratch),
  ];
  return [
    inLake < total * BEST_SHRINKAGE &&
      `Warning: the lake's disk has ${formatBytes(inLake)} free, and this run loads ${formatBytes(total)}: free some space, or choose another --lake.`,
    inScratch < largest &&
      `Warning: the scratch folder's disk has ${formatBytes(inScratch)} free, and one chunk of this run reads ${formatBytes(largest)}: give --scratch a larger disk.`,
  ].filter((notice) => notice !== false);
}

/** Why a schedule would do nothing after its first tick, if that is so. */
export function idleScheduleWarning(code: ProjectCode, steps: readonly Step[], select: string): string | undefined {
  const canChange = (step: Step): boolean =>
    step.source !== undefined ||
    step.refreshMs !== undefined ||
    step.partitioning.time !== undefined ||
    code.mayReadFiles(step);
  if (steps.some(canChange)) return undefined;
  return (
    `Warning: nothing in "${select}" can change by itself, so its schedule builds it once and never again: ` +
    "give the asset that reads from outside a refresh, such as refresh: 'always'."
  );
}

/** What to say before a run starts. */
export async function openingNotices(
  workspace: Workspace,
  survey: Survey,
  items: readonly PlanItem[],
  run: Run,
): Promise<string[]> {
  const steps = survey.request.scope.map(({ step }) => step);
  const idle = run.tick === undefined ? undefined : idleScheduleWarning(workspace.code, steps, run.select);
  return [
    ...survey.notices,
    ...replacementNotices(survey.request),
    ...(idle ? [idle] : []),
    ...(await diskNotices(workspace, items)),
  ];
}
