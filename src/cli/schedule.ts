import type { Client } from '@temporalio/client';
import { listSome, messageOf, UsageError } from '../core/common/errors.js';
import { type RunRecord, shortId } from '../core/common/history.js';
import { plural } from '../core/common/quantities.js';
import { ProjectCode } from '../core/compile/code.js';
import { schedulesOf } from '../core/define/schedules.js';
import { selectAssets, withUpstream } from '../core/define/selection.js';
import { idleScheduleWarning } from '../core/plan/notices.js';
import type { Flags, Project } from '../core/plan/settings.js';
import { withWorkspace } from '../core/plan/workspace.js';
import { readLastTick } from '../core/runs/history/runs.js';
import { hasWorker, withClient } from '../temporal/client.js';
import { appliedSchedules, applySchedule, removeSchedule } from '../temporal/schedules.js';
import { configuredTarget, localTarget } from '../temporal/target.js';
import { formatTable, formatTime, printable, printJson } from './format.js';
import { loadProject } from './project.js';

type ScheduleFlags = Flags & { json?: boolean };

function withServer<T>(use: (client: Client) => Promise<T>): Promise<T> {
  return withClient(configuredTarget() ?? localTarget(), use);
}

/** Changes schedules one by one, and says what became of each. */
async function changeEach<T extends { id: string }>(
  schedules: readonly T[],
  { json }: ScheduleFlags,
  change: (schedule: T) => Promise<string>,
): Promise<void> {
  const results = [];
  for (const schedule of schedules) {
    const result = await change(schedule);
    if (!json) console.log(`${printable(schedule.id)}: ${result}`);
    results.push({ id: schedule.id, result });
  }
  if (json) printJson({ schedules: results });
}

export async function applySchedules(ids: readonly string[], flags: ScheduleFlags): Promise<number> {
  const project = await loadProject(flags);
  const { graph, settings } = project;
  const declared = schedulesOf(graph);
  if (declared.length === 0) throw new UsageError('The project declares no schedule: add "schedules" to a pipeline.');
  const known = declared.map(({ id }) => id);
  const unknown = ids.find((id) => !known.includes(id));
  if (unknown !== undefined)
    throw new UsageError(`The project declares no schedule "${unknown}"; it has ${listSome(known)}.`);
  const chosen = declared.filter(({ id }) => ids.length === 0 || ids.includes(id));
  for (const { select } of chosen) {
    const warning = idleScheduleWarning(
      new ProjectCode(project),
      withUpstream(graph, selectAssets(graph, select, { withViews: true })),
      select,
    );
    if (warning) console.error(printable(warning));
  }
  await withServer(async (client) => {
    await changeEach(chosen, flags, (schedule) => applySchedule(client, schedule, settings.taskQueue));
    if (!(await hasWorker(client, settings.taskQueue)))
      console.error(`Warning: no worker is polling the task queue "${settings.taskQueue}". Start "ingot worker".`);
  });
  return 0;
}

/** A lake that cannot be read costs only this part of the list. */
function readLastRuns(project: Project, ids: readonly string[]): Promise<(RunRecord | undefined)[]> {
  return withWorkspace(project, ({ lake }) => Promise.all(ids.map((id) => readLastTick(lake, id)))).catch(
    (error: unknown) => {
      console.error(printable(`Warning: the last runs are not known. ${messageOf(error)}`));
      return [];
    },
  );
}

function describeResult({ id, outcome, built, failed }: RunRecord): string {
  if (outcome === 'succeeded') return built === 0 ? 'succeeded, nothing to do' : `succeeded, ${built} built`;
  return `${outcome}${failed > 0 ? `, ${plural(failed, 'step')}` : ''} (run ${shortId(id)})`;
}

export async function listSchedules(flags: ScheduleFlags): Promise<number> {
  const project = await loadProject(flags);
  const declared = schedulesOf(project.graph);
  const known = declared.map(({ id }) => id);
  const applied = await withServer((client) => appliedSchedules(client, known));
  const ids = [...new Set([...known, ...applied.map(({ id }) => id)])];
  const lastRuns = await readLastRuns(project, ids);
  const schedules = ids.map((id, index) => {
    const { cron = null, zone, delay, select = null } = declared.find((schedule) => schedule.id === id) ?? {};
    const onServer = applied.find((schedule) => schedule.id === id);
    const state = onServer ? (onServer.paused ? 'paused' : 'active') : 'not applied';
    const nextRun = (state === 'active' && onServer?.nextRun?.toISOString()) || null;
    return { id, cron, zone, delay, select, state, nextRun, lastRun: lastRuns[index] };
  });
  const rows = schedules.map(({ id, cron, zone, select, state, nextRun, lastRun }) => [
    id,
    zone ? `${cron} ${zone}` : (cron ?? 'not declared'),
    select ?? '',
    state,
    formatTime(nextRun ?? '', 'minute'),
    formatTime(lastRun?.startedAt ?? '', 'minute'),
    lastRun ? describeResult(lastRun) : '',
  ]);
  const header = ['schedule', 'cron', 'selection', 'state', 'next run (UTC)', 'last run', 'result'];
  if (flags.json) printJson({ schedules });
  else console.log(formatTable(header, rows));
  return 0;
}

export async function removeSchedules(ids: readonly string[], flags: ScheduleFlags): Promise<number> {
  const schedules = ids.map((id) => ({ id }));
  await withServer((client) => changeEach(schedules, flags, ({ id }) => removeSchedule(client, id)));
  return 0;
}
