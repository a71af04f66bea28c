import { UsageError } from '../core/common/errors.js';
import {
  describeLogLine,
  type LogLine,
  type RunDetail,
  type RunRecord,
  type StepRecord,
  shortId,
} from '../core/common/history.js';
import { formatCount, formatDuration } from '../core/common/quantities.js';
import { labelOf } from '../core/common/run.js';
import { describeResult } from '../core/lake/provenance.js';
import type { Flags } from '../core/plan/settings.js';
import { withWorkspace } from '../core/plan/workspace.js';
import { listRuns, type Resolve, type RunFilter, readLogs, readRun } from '../core/runs/history/read.js';
import { presume } from '../core/runs/history/runs.js';
import { formatTable, formatTime, printable, printJson } from './format.js';
import { loadProject } from './project.js';

const CONNECT_TIMEOUT_MS = 2000;

/** A run may have ended while no worker was there to see it. If a server is configured and answers, it knows. */
const askTemporal: Resolve = async (open) => {
  const target = open.record.isPrivate ? undefined : (await import('../temporal/target.js')).configuredTarget();
  if (!target) return presume(open);
  const [{ withClient }, { resolveBy }] = await Promise.all([
    import('../temporal/client.js'),
    import('../temporal/endings.js'),
  ]);
  return withClient(target, (client) => resolveBy(client, target)(open), CONNECT_TIMEOUT_MS).catch(() => presume(open));
};

function durationOf({ startedAt, endedAt, outcome }: RunRecord | StepRecord): string {
  if (endedAt === null && outcome !== 'running' && outcome !== 'paused') return '';
  const seconds = Math.max(0, (endedAt === null ? Date.now() : Date.parse(endedAt)) - Date.parse(startedAt)) / 1000;
  return seconds < 10 ? `${seconds.toFixed(2)} s` : formatDuration(seconds);
}

const triggerOf = ({ trigger, schedule }: RunRecord): string => (schedule === null ? trigger : `schedule ${schedule}`);

/** As it would be typed after `ingot backfill`, or for a promotion after `ingot`. */
function requestOf({ select, from, to, keys, force, drop, strict, branch, isPromotion }: RunRecord): string {
  return [
    isPromotion ? 'promote' : select,
    from && `--from ${from}`,
    to && `--to ${to}`,
    ...keys.map((key) => `--partition ${key}`),
    force && '--force',
    drop && '--drop',
    strict && '--strict',
    branch && `--branch ${branch}`,
  ]
    .filter(Boolean)
    .join(' ');
}

function formatRuns(runs: readonly RunRecord[]): string {
  return formatTable(
    ['run', 'started (UTC)', 'took', 'outcome', 'built', 'failed', 'allowed', 'trigger', 'selection'],
    runs.map((run) => [
      shortId(run.id),
      formatTime(run.startedAt),
      durationOf(run),
      run.outcome,
      formatCount(run.built),
      formatCount(run.failed),
      formatCount(run.allowedCount),
      triggerOf(run),
      requestOf(run),
    ]),
  );
}

function formatSteps(steps: readonly StepRecord[]): string {
  return formatTable(
    ['step', 'partition', 'outcome', 'took', 'rows', 'attempts', 'checks', 'cause'],
    steps.map((step) => [
      step.step,
      step.partition,
      step.outcome,
      durationOf(step),
      step.rows === null ? '' : formatCount(step.rows),
      String(step.attempts),
      step.checks.length > 0
        ? `${step.checks.filter(({ failures }) => failures === 0).length} of ${step.checks.length} passed`
        : '',
      step.causes.join(', '),
    ]),
  );
}

/** What the run and its steps found wrong, each thing once. */
function remarksOn({ steps, errors, warnings, allowed, error }: RunDetail): string[] {
  const findings = steps.flatMap(({ partition, checks }) =>
    checks
      .filter(({ failures, severity }) => failures > 0 && severity !== 'error')
      .map(
        (check) => `${check.severity}: ${labelOf({ step: check.asset, partition })}: ${describeResult(check, false)}`,
      ),
  );
  const failures = steps.flatMap((step) =>
    step.outcome === 'failed' ? `failed: ${labelOf(step)}: ${step.error}` : [],
  );
  const labelled = Object.entries({ allowed, warning: warnings, error: errors }).flatMap(([severity, lines]) =>
    lines.map((line) => `${severity}: ${line}`),
  );
  // The run's own error only repeats those of its steps and diagnostics, if it has any.
  const isRepeat = errors.length > 0 || (failures.length > 0 && /^\d+ failed, /.test(error ?? ''));
  return [...new Set([...findings, ...labelled, ...failures, ...(error && !isRepeat ? [error] : [])])].map(indented);
}

const indented = (text: string): string => text.split('\n').map(printable).join('\n  ');

function formatRun(run: RunDetail, logs: readonly LogLine[]): string {
  const facts = {
    Run: run.id,
    Workflow: run.workflowId,
    Trigger: triggerOf(run),
    Selection: requestOf(run),
    Started: `${formatTime(run.startedAt)} UTC`,
    Took: durationOf(run),
    Outcome: `${run.outcome}: ${run.built} built, ${run.fresh} fresh, ${run.failed} failed, ${run.blocked} blocked`,
    Allowed: run.allowedCount > 0 ? formatCount(run.allowedCount) : '',
  };
  const head = Object.entries(facts).flatMap(([name, value]) =>
    value ? `${name.padEnd(10)} ${printable(value)}` : [],
  );
  const parts = [
    head.join('\n'),
    run.steps.length > 0 && formatSteps(run.steps),
    logs.map(describeLogLine).map(indented).join('\n'),
    remarksOn(run).join('\n'),
  ];
  return parts.filter(Boolean).join('\n\n');
}

export async function runs(id: string | undefined, flags: Flags & RunFilter & { json?: boolean }): Promise<number> {
  await withWorkspace(await loadProject(flags), async ({ lake }) => {
    if (id === undefined) {
      const listed = await listRuns(lake, flags, askTemporal);
      if (flags.json) printJson({ runs: listed });
      else if (listed.length > 0) console.log(formatRuns(listed));
      else console.log(`The lake ${lake.store.url} has no ${flags.outcome ? `${flags.outcome} ` : ''}runs.`);
      return;
    }
    const run = await readRun(lake, id, askTemporal);
    if (!run) throw new UsageError(`The lake ${lake.store.url} has no run "${id}": "ingot runs" lists them.`);
    const logs = await readLogs(lake, run);
    if (flags.json) printJson({ ...run, logs });
    else console.log(formatRun(run, logs));
  });
  return 0;
}
