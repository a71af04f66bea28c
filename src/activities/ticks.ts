import type { Client } from '@temporalio/client';
import type { Run } from '../common/run.js';

const GRPC_NOT_FOUND = 5;
const DAY_MS = 86_400_000;
/** The server lists at most 1,000 times, the earliest first, so the search for the last tick widens step by step. */
const LOOK_BACK_MS = [DAY_MS / 2, 32 * DAY_MS, 370 * DAY_MS];

/** How the schedule that started a run ticks, as Temporal has it. Nothing for a run that was started by hand. */
export async function ticksAround(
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
    return { previousTick, tickGapMs: gaps.length > 0 ? Math.min(...gaps) : undefined };
  } catch (error) {
    // The schedule was deleted after it had started the run.
    if ((error as { code?: number }).code === GRPC_NOT_FOUND) return {};
    throw error;
  }
}
