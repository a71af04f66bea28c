import type { Diagnostic } from '../core/common/diagnostics.js';
import { formatBytes, formatCount } from '../core/common/quantities.js';
import { type BackfillInput, hasFailed, labelOf, lineOf, type Summary } from '../core/common/run.js';
import { failureWithSamples, findingWithSamples } from '../core/inspect/samples.js';
import { scopeOfRun } from '../core/plan/run-scope.js';
import type { Project } from '../core/plan/settings.js';
import { withWorkspace } from '../core/plan/workspace.js';
import { carryOut, type RunFlags } from './carry-out.js';
import { formatFindings, formatTable, printable, printJson } from './format.js';
import { ProgressDisplay } from './progress.js';
import { loadProject } from './project.js';
import { EXIT_INTERRUPTED } from './signals.js';

export interface BackfillFlags extends RunFlags, Omit<BackfillInput, 'select' | 'lake' | 'branch' | 'project'> {
  json?: boolean;
}

const NOTES_SHOWN = 3;

/** The same result, with the sample rows that the lake has of its failures and warnings. */
async function withSamples(project: Project, summary: Summary): Promise<Summary> {
  if (summary.failures.length + summary.errors.length + summary.warnings.length === 0) return summary;
  const sampled = await withWorkspace(project, async (workspace) => ({
    ...summary,
    failures: await Promise.all(summary.failures.map((failure) => failureWithSamples(workspace, failure))),
    errors: await Promise.all(summary.errors.map((finding) => findingWithSamples(workspace, finding))),
    warnings: await Promise.all(summary.warnings.map((finding) => findingWithSamples(workspace, finding))),
  })).catch(() => summary);
  const lacksSamples = sampled.warnings.some((finding) => finding.check && summary.warnings.includes(finding));
  const advice =
    'The rows behind these warnings are in the workers\' lake: name it with --lake, or ask "ingot status".';
  return lacksSamples ? { ...sampled, notices: [...sampled.notices, advice] } : sampled;
}

function printFailures({ failed, failures, errors }: Summary): void {
  const lines = [
    ...failures.map((failure) => `failed: ${printable(labelOf(failure))}: ${failure.message}`),
    ...(failed > failures.length ? [`failed: ${failed - failures.length} more, which "ingot status" lists`] : []),
    ...errors.map((error) => `error: ${lineOf(error)}`),
  ];
  for (const line of lines) console.error(line.split('\n').map(printable).join('\n  '));
}

function printSummary(summary: Summary, seconds: number): void {
  const { built, fresh, failed, blocked, tables, allowedCount } = summary;
  const rows = tables.map(({ asset, partitions, rows, bytes }) => [
    asset,
    formatCount(partitions),
    formatCount(rows),
    formatBytes(bytes),
  ]);
  if (built > 0) console.log(`${formatTable(['table', 'partitions', 'rows', 'size'], rows)}\n`);
  for (const line of formatFindings(summary.warnings, NOTES_SHOWN, summary.warningCount)) console.log(line);
  const allowed = allowedCount > 0 ? `, ${formatCount(allowedCount)} allowed` : '';
  console.log(
    `${built} built, ${fresh} fresh, ${failed} failed, ${blocked} blocked${allowed}, in ${seconds.toFixed(1)} s`,
  );
}

export async function backfill(select: string, flags: BackfillFlags): Promise<number> {
  const project = await loadProject(flags);
  const input = {
    select,
    from: flags.from,
    to: flags.to,
    partition: flags.partition,
    force: flags.force,
    drop: flags.drop,
    strict: flags.strict,
  };
  // A wrong key or month is refused before anything is started.
  scopeOfRun(project.graph, input);
  const display = new ProgressDisplay();
  const ended = await carryOut(project, input, flags, display);

  if (ended === 'cancelled') {
    console.error('The backfill was cancelled.');
    return EXIT_INTERRUPTED;
  }
  if ('workflowId' in ended) {
    if (flags.json) printJson(ended);
    else console.log(ended.workflowId);
    return 0;
  }
  const sampled = await withSamples(project, ended);
  const revealed = <T extends Pick<Diagnostic, 'message'>>(found: T): T => ({
    ...found,
    message: display.reveal(found.message),
  });
  const summary = {
    ...sampled,
    failures: sampled.failures.map(revealed),
    errors: sampled.errors.map(revealed),
    warnings: sampled.warnings.map(revealed),
    notices: sampled.notices.map(display.reveal),
  };
  for (const notice of sampled.notices) display.say(notice);
  printFailures(summary);
  if (flags.json) printJson({ ...summary, seconds: process.uptime() });
  else printSummary(summary, process.uptime());
  return hasFailed(summary) ? 1 : 0;
}
