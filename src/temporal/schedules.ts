import { type Client, ScheduleAlreadyRunning, ScheduleNotFoundError } from '@temporalio/client';
import { UsageError } from '../core/common/errors.js';
import type { DeclaredSchedule } from '../core/define/schedules.js';
import { grpcErrorIn } from './client.js';

const WORKFLOW_TYPE = 'scheduledRun';
const GRPC_INVALID_ARGUMENT = 3;

export interface AppliedSchedule {
  id: string;
  paused: boolean;
  nextRun: Date | undefined;
}

/**
 * Ticks that come several times a day would pile up behind a long run, so one waits and the next covers the rest. Rarer
 * ones all wait, since a dropped one's period would not be built for a long time.
 */
function overlapPolicyOf(cron: string): 'BUFFER_ALL' | 'BUFFER_ONE' {
  return /^\s*\d+\s+\d+\s/.test(cron) ? 'BUFFER_ALL' : 'BUFFER_ONE';
}

/** A Unix cron that restricts both day fields ticks when either matches. Temporal needs both, but takes several crons. */
export function temporalCrons(cron: string): string[] {
  const [minute, hour, dayOfMonth = '*', month, dayOfWeek = '*'] = cron.trim().split(/\s+/);
  if (dayOfMonth.startsWith('*') || dayOfWeek.startsWith('*')) return [cron];
  return [`${minute} ${hour} ${dayOfMonth} ${month} *`, `${minute} ${hour} * ${month} ${dayOfWeek}`];
}

/** Makes the server's schedule say what the declaration does. Whether it is paused is left to the operator. */
export async function applySchedule(
  client: Client,
  { id, cron, zone, select, publish }: DeclaredSchedule,
  taskQueue: string,
): Promise<'created' | 'updated'> {
  const definition = {
    spec: { cronExpressions: temporalCrons(cron), timezone: zone },
    action: {
      type: 'startWorkflow' as const,
      workflowType: WORKFLOW_TYPE,
      workflowId: id,
      taskQueue,
      args: [{ select, publish }],
      staticSummary: select.slice(0, 190),
    },
    policies: { overlap: overlapPolicyOf(cron), catchupWindow: '365d' } as const,
  };
  try {
    await client.schedule.create({ scheduleId: id, ...definition });
    return 'created';
  } catch (error) {
    const answer = grpcErrorIn(error);
    if (answer?.code === GRPC_INVALID_ARGUMENT || error instanceof TypeError)
      throw new UsageError(`Temporal refuses the schedule ${id} ("${cron}"): ${answer?.details ?? String(error)}.`);
    if (!(error instanceof ScheduleAlreadyRunning)) throw error;
  }
  await client.schedule.getHandle(id).update(({ action, state }) => {
    if (action.workflowType !== WORKFLOW_TYPE) throw notOurs(id);
    return { ...definition, state };
  });
  return 'updated';
}

function notOurs(id: string): UsageError {
  return new UsageError(`The schedule ${id} on the server does not start ${WORKFLOW_TYPE}, so it is left alone.`);
}

async function describe(client: Client, id: string) {
  return client.schedule
    .getHandle(id)
    .describe()
    .catch((error: unknown) => {
      if (!(error instanceof ScheduleNotFoundError)) throw error;
      return undefined;
    });
}

/** Ingot's schedules on the server. Its list lags behind, so each is looked up, and so are the `known` ids. */
export async function appliedSchedules(client: Client, known: readonly string[]): Promise<AppliedSchedule[]> {
  const ids = new Set(known);
  for await (const { scheduleId, action } of client.schedule.list()) {
    if (action?.workflowType === WORKFLOW_TYPE) ids.add(scheduleId);
  }
  const described = await Promise.all([...ids].map((id) => describe(client, id)));
  return described.flatMap((schedule) =>
    schedule?.action.workflowType === WORKFLOW_TYPE
      ? [{ id: schedule.scheduleId, paused: schedule.state.paused, nextRun: schedule.info.nextActionTimes[0] }]
      : [],
  );
}

export async function removeSchedule(client: Client, id: string): Promise<'removed' | 'absent'> {
  const schedule = await describe(client, id);
  if (!schedule) return 'absent';
  if (schedule.action.workflowType !== WORKFLOW_TYPE) throw notOurs(id);
  await client.schedule.getHandle(id).delete();
  return 'removed';
}
