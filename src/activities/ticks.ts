import { type Client, ScheduleNotFoundError } from '@temporalio/client';
import type { Run } from '../core/common/run.js';
import { wallTimeAt } from '../core/define/zones.js';
import { scopeOfRun } from '../core/plan/run-scope.js';
import type { Workspace } from '../core/plan/workspace.js';

const GRPC_NOT_FOUND = 5;
const DAY_MS = 86_400_000;
/** The server lists at most 1,000 times, the earliest first, so the search for the last tick widens step by step. */
const LOOK_BACK_MS = [DAY_MS / 2, 32 * DAY_MS, 370 * DAY_MS];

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
    const { info, spec } = await client.schedule.getHandle(scheduleId).describe();
    // Gaps are measured on the zone's clocks, so that a daily cron stays daily when those change.
    const upcoming = (await between(tick, tick + 62 * DAY_MS)).map((time) =>
      wallTimeAt(spec.timezone || undefined, time),
    );
    const gaps = upcoming
      .slice(1)
      .map((time, index) => time - (upcoming[index] as number))
      .filter((gap) => gap > 0);
    let previousTick: number | undefined;
    for (const span of LOOK_BACK_MS) previousTick ??= (await between(tick - span, tick - 1000)).at(-1);
    // Ticks may have failed, or been dropped or paused, so each covers all the periods since the schedule was made.
    return {
      previousTick: Math.min(info.createdAt.getTime(), previousTick ?? tick),
      tickGapMs: gaps.length > 0 ? Math.min(...gaps) : undefined,
    };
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
  const watched: string[] = [];
  for (const { step, span } of scopeOfRun(graph, run)) {
    if (step.source && (await sources.isFolder(step, span, run, signal))) watched.push(step.key);
  }
  return { ...ticks, watched };
}
