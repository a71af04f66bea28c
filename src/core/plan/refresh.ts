// When a partition is built again though nothing that Ingot can see has changed.
import type { Run } from '../common/run.js';
import type { Step } from '../define/model.js';
import { wallTimeAt } from '../define/zones.js';
import type { Provenance } from '../lake/provenance.js';

interface Subject {
  step: Step;
  partition: string;
  run: Pick<Run, 'id' | 'startedAt'> & { tick?: number | undefined; ignoresRefresh?: boolean };
}

/** Whether a partition that follows no source or input was built before its period had ended. */
function wasBuiltEarly(step: Step, partition: string, { builtAt }: Provenance): boolean {
  const isRoot = !step.source && Object.values(step.inputs).every(({ kind }) => kind === 'previous');
  const { end } = step.partitioning.point(partition);
  return (isRoot || step.refreshMs !== undefined) && Number.isFinite(end) && Date.parse(builtAt) < end;
}

export function isRefreshDue({ step, partition, run }: Subject, built: Provenance): boolean {
  if (built.run === run.id || run.ignoresRefresh) return false;
  const { partitioning } = step;
  const refreshMs = built.volatile && step.refresh === undefined ? 0 : step.refreshMs;
  // What reads the clock goes out of date in past periods too.
  if (partitioning.time && !(refreshMs !== undefined && (built.volatile || step.compiled.volatile))) {
    if (!wasBuiltEarly(step, partition, built)) return false;
    if (run.startedAt >= partitioning.point(partition).end) return true;
    if (refreshMs === undefined) return run.tick !== undefined && run.tick >= partitioning.point(partition).start;
  }
  // Intervals count from the epoch, so a daily refresh is due after each midnight, however late the last one ran.
  // Short ones ignore the zone, whose clocks may repeat an hour.
  const zone = (refreshMs ?? 0) > 3_600_000 ? partitioning.zone : undefined;
  const turn = (time: number): number => Math.floor(wallTimeAt(zone, time) / (refreshMs as number));
  return refreshMs !== undefined && (refreshMs === 0 || turn(run.startedAt) > turn(Date.parse(built.builtAt)));
}
