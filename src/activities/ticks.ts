import { type Client, ScheduleNotFoundError } from '@temporalio/client';
import type { Run } from '../core/common/run.js';
import { isWatchingForFiles, scopeOfRun } from '../core/plan/run-scope.js';
import type { Workspace } from '../core/plan/workspace.js';

const GRPC_NOT_FOUND = 5;
const DAY_MS = 86_400_000;
/** The server lists at most 1,000 times, the earliest first, so the search for the last tick widens step by step. */
const LOOK_BACK_MS = [DAY_MS / 2, 32 * DAY_MS, 370 * DAY_MS];

/** For a schedule that drops overlapping ticks, the last one that ran, since this one stands for all those after it. */
async function lastTickRun(client: Client, scheduleId: string, tick: number): Promise<number | undefined> {
  const { policies, info } = await client.schedule.getHandle(scheduleId).describe();
  if (policies.overlap === 'BUFFER_ALL' || policies.overlap === 'ALLOW_ALL') return undefined;
  const earlier = info.recentActions.map(({ scheduledAt }) => scheduledAt.getTime()).filter((time) => time < tick);
  // A tick from before the schedule existed was backfilled.
  return earlier.length > 0 ? Math.max(info.createdAt.getTime(), ...earlier) : undefined;
}

/** How the schedule that started a run ticks, as Temporal has it. Nothing for a run that was started by hand. */
async function ticksAround(
  client: Client,
  scheduleId: string | undefined,
  tick: number,
): Promise<Pick<Run, 'previousTick' | 'tickGapMs'>> {
  if (scheduleId === undefined) return {};
  const timestamp = (time: number) => ({ seconds: Math.floor(time / 1000) as never });
  async function between(start: number, end: number): Promise<number[]> {
    const request = {
      namespace: client.options.namespace,
      scheduleId,
      startTime: timestamp(start),
      endTime: timestamp(end),
    };
    const { startTime } = await client.workflowService.listScheduleMatchingTimes(request);
    return startTime.map(({ seconds }) => Number(seconds) * 1000);
  }
  try {
    const upcoming = await between(tick, tick + 62 * DAY_MS);
    const gaps = upcoming.slice(1).map((time, index) => time - (upcoming[index] as number));
    let previousTick: number | undefined;
    for (const span of LOOK_BACK_MS) previousTick ??= (await between(tick - span, tick - 1000)).at(-1);
    const lastRun = await lastTickRun(client, scheduleId, tick);
    if (lastRun !== undefined) previousTick = Math.min(lastRun, previousTick ?? tick);
    return { previousTick, tickGapMs: gaps.length > 0 ? Math.min(...gaps) : undefined };
  } catch (error) {
    // The schedule was deleted after it had started the run.
    if (error instanceof ScheduleNotFoundError || (error as { code?: number }).code === GRPC_NOT_FOUND) return {};
    throw error;
  }
}

/** What a tick covers, which is settled once for its whole run. */
export async function settleTick(
  { graph, sources }: Workspace,
  client: Client,
  given: Run,
  signal: AbortSignal,
): Promise<Pick<Run, 'previousTick' | 'tickGapMs' | 'watched'>> {
  if (given.tick === undefined) return {};
  const ticks = await ticksAround(client, given.scheduleId, given.tick);
  const run = { ...given, ...ticks };
  const scope = scopeOfRun(graph, run);
  const steps = scope.map(({ step }) => step);
  if (!isWatchingForFiles(run, steps)) return ticks;
  const watched: string[] = [];
  for (const { step, span } of scope) {
    if (step.source && (await sources.isFolder(step, span, run, signal))) watched.push(step.key);
  }
  return { ...ticks, watched };
}
