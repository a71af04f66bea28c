// What a run cannot know, or may not have room for. It is said during the run.

import { statfs } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Diagnostic } from '../common/diagnostics.js';
import { listSome } from '../common/errors.js';
import { formatBytes, plural } from '../common/quantities.js';
import type { Run } from '../common/run.js';
import type { ProjectCode } from '../compile/code.js';
import { namedFiles, readsUnnamedFile } from '../compile/local-files.js';
import type { Step } from '../define/model.js';
import { ALL_TIME, isBounded } from '../define/partitions.js';
import { lastBuild } from '../lake/provenance.js';
import { isRemote } from '../lake/stores/open.js';
import { type PlanItem, plan } from './planner.js';
import { replacementNotices } from './replacements.js';
import { describeCause } from './staleness.js';
import { type Survey, warningOf } from './survey.js';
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

function textsOf(code: ProjectCode, step: Step): string[] {
  try {
    const described = code.describe(step, step.partitioning.example);
    return described.kind === 'sql' ? Object.values({ ...described.shared, ...described.outputs }) : [];
  } catch {
    return [];
  }
}

/** Why a schedule would do nothing after its first tick, if that is so. */
export function idleScheduleWarning(code: ProjectCode, steps: readonly Step[], select: string): string | undefined {
  const canChange = (step: Step): boolean =>
    step.source !== undefined ||
    step.refreshMs !== undefined ||
    step.partitioning.time !== undefined ||
    (code.project.reach.get(step)?.files.length ?? 0) > 0 ||
    textsOf(code, step).some((text) => namedFiles(text).length > 0);
  if (steps.some(canChange)) return undefined;
  return (
    `Warning: nothing in "${select}" can change by itself, so its schedule builds it once and never again: ` +
    "give the asset that reads from outside a refresh, such as refresh: 'always'."
  );
}

function codeNotices({ code }: Workspace, { request }: Survey, items: readonly PlanItem[]): string[] {
  const steps = request.scope.map(({ step }) => step);
  const keysOf = (isMeant: (step: Step) => boolean): string[] => steps.filter(isMeant).map(({ key }) => key);
  const isUnseen = (step: Step): boolean =>
    step.refreshMs === undefined &&
    textsOf(code, step).some((text) => readsUnnamedFile(text) || namedFiles(text).some((name) => name.includes('://')));
  const unseen = keysOf(isUnseen);
  const unread = keysOf((step) => code.project.reach.get(step)?.isPartial === true);
  const adopted = new Set(
    items
      .filter(({ step, partition, action }) => {
        if (action !== 'check') return false;
        const { reach, files } = request.code.recipe(step, partition);
        const last = lastBuild(request.state(Object.values(step.outputs)[0] as never).get(partition));
        return last?.checked === undefined && (reach !== undefined || files !== undefined);
      })
      .map(({ step }) => step.key),
  );
  return [
    unseen.length > 0 &&
      `Warning: Ingot cannot tell when the files that ${listSome(unseen)} reads change: name them in plain strings, or add a refresh.`,
    unread.length > 0 &&
      `Warning: Ingot cannot read all the code of ${listSome(unread)}, and may miss an edit: give it a version.`,
    adopted.size > 0 &&
      `An earlier Ingot built ${listSome([...adopted])}, and did not record the functions and files that it used. They are taken to be unchanged; --force builds it again.`,
  ].filter((notice) => notice !== false);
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
    ...codeNotices(workspace, survey, items),
    ...(await diskNotices(workspace, items)),
  ];
}

/** Partitions outside a narrowed run that are not current, though a table of the run reads them. */
export function outsideNotices({ request }: Survey, items: readonly PlanItem[]): string[] {
  const { scope } = request;
  const isNarrowed = scope.some(({ span, keys }) => isBounded(span) || Object.keys(keys).length > 0);
  const readsBeyond = scope.flatMap(({ step }) =>
    Object.values(step.inputs)
      .filter(({ kind, asset }) => {
        const { time, keyed } = asset.step.partitioning;
        const takesAllTime = time && (kind === 'all' || !step.partitioning.time);
        return takesAllTime || keyed.some(({ column }) => kind === 'all' || !step.partitioning.hasKey(column));
      })
      .map(({ asset }) => ({ reader: step, upstream: asset.step })),
  );
  if (!isNarrowed || readsBeyond.length === 0) return [];
  const last = scope.findLastIndex(({ step }) => readsBeyond.some(({ upstream }) => upstream === step));
  // A step that follows no data has only the partitions that were asked for, so a span without a start adds none.
  const whole = scope.slice(0, last + 1).map((scoped) => ({ ...scoped, span: ALL_TIME, keys: {} }));
  const run = { ...request.run, force: false, strict: false };
  const inRun = new Set(items.map(({ step, partition }) => `${step.key} ${partition}`));
  const behind = plan({ ...request, scope: whole, listings: new Map(), run }).filter(
    ({ step, partition, action }) => action === 'build' && !inRun.has(`${step.key} ${partition}`),
  );
  return [...new Set(readsBeyond.map(({ upstream }) => upstream))].flatMap((upstream) => {
    const count = behind.filter(({ step }) => step === upstream).length;
    const readers = new Set(readsBeyond.filter((read) => read.upstream === upstream).map(({ reader }) => reader.key));
    return count === 0
      ? []
      : `Warning: ${upstream.key} has ${plural(count, 'missing or stale partition')} outside this run, which ${listSome([...readers], 3)} would read: run it without a range.`;
  });
}

/** What is not as it should be, though the run has been over everything. */
export function closingWarnings(items: readonly PlanItem[]): Diagnostic[] {
  const steps = [...new Set(items.map(({ step }) => step))];
  return steps.flatMap((step) => {
    const own = items.filter((item) => item.step === step);
    const orphans = own.filter(({ action }) => action === 'orphaned').map(({ partition }) => partition);
    const unsettled = own.find(({ action, awaits }) => action === 'build' && awaits.size === 0);
    return [
      orphans.length > 0 && `a key is gone, and its partitions stay until a run with --force: ${listSome(orphans)}`,
      unsettled &&
        `it was stale again as soon as it was built (${unsettled.causes.map(describeCause).join(', ')}): ` +
          'check that all workers have the same code and sources, and that no other run is changing its inputs',
    ].flatMap((message) => (message ? warningOf(step.key, message) : []));
  });
}
