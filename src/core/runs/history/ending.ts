import type { RunRecord } from '../../common/history.js';
import type { Failure, Run } from '../../common/run.js';
import type { Lake } from '../../lake/lake.js';
import { withStepCounts } from './read.js';
import { type Result, withResult } from './record.js';
import { RUNS, readLastTick, writeLastTick } from './runs.js';

/** How a run ended. */
export interface Ending {
  record: RunRecord;
  /** Absent if no worker planned it. */
  run?: Run | undefined;
  /** The first few steps that failed, and the diagnostics that failed the run. */
  failures: Failure[];
}

export function endingWith(record: RunRecord, result: Result, endedAt: Date): Ending {
  const { failures = [], errors = [] } = result.summary ?? {};
  const blocking = errors.map(({ asset, partition, message }) => ({ step: asset, partition, message }));
  return { record: withResult(record, result, endedAt), failures: [...failures, ...blocking] };
}

/**
 * Puts a run in the journal. A tick that found nothing to do is only kept as its schedule's last result, unless it is
 * the first to succeed after one that did not. Several workers may record the same ending.
 */
export async function recordEnding(lake: Lake, ended: RunRecord, hadWork: boolean): Promise<void> {
  const record = hadWork && ended.outcome !== 'succeeded' ? await withStepCounts(lake, ended) : ended;
  const last = record.schedule === null ? undefined : await readLastTick(lake, record.schedule);
  const isIdle = !hadWork && record.outcome === 'succeeded' && (last?.outcome ?? 'succeeded') === 'succeeded';
  if (!isIdle) await RUNS.append(lake, [record]);
  if (record.schedule !== null && !(last && last.startedAt > record.startedAt))
    await writeLastTick(lake, record.schedule, record);
}
