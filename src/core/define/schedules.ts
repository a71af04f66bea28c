import type { Graph } from './graph.js';
import type { Schedule } from './project.js';

export type DeclaredSchedule = Schedule & { select: string };

/** The schedules of all pipelines. One without a `select` builds its pipeline. */
export function schedulesOf({ pipelines }: Graph): DeclaredSchedule[] {
  return pipelines.flatMap(({ name, schedules = [] }) =>
    schedules.map((schedule) => ({ ...schedule, select: schedule.select ?? name })),
  );
}
