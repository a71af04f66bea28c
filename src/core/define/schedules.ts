import { parseDuration } from '../common/quantities.js';
import type { Graph } from './graph.js';
import type { Schedule } from './project.js';

export type DeclaredSchedule = Schedule & { select: string };

/** The schedules of all pipelines. One without a `select` builds its pipeline. */
export function schedulesOf({ pipelines }: Graph): DeclaredSchedule[] {
  return pipelines.flatMap(({ name, schedules = [] }) =>
    schedules.map((schedule) => ({ ...schedule, select: schedule.select ?? name })),
  );
}

/** How long after a period's end a schedule waits before it builds the period. */
export function delayOf(graph: Graph, scheduleId: string | undefined): number {
  const { delay } = schedulesOf(graph).find(({ id }) => id === scheduleId) ?? {};
  return (delay && parseDuration(delay)) || 0;
}
