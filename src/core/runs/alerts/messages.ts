import { randomUUID } from 'node:crypto';
import { type RunRecord, shortId } from '../../common/history.js';
import { printable } from '../../common/printable.js';
import { labelOf } from '../../common/run.js';

const PROBLEMS_SHOWN = 10;
const NAME_LIMIT = 200;

export interface Problem {
  /** Null when a run failed as a whole. */
  asset: string | null;
  partition: string | null;
  cause: string;
}

/** The body of a POST. */
export interface Alert {
  /** The same in every attempt to send it. */
  id: string;
  event: 'failed' | 'overdue' | 'recovered';
  at: string;
  /** All of it for people, escaped as Slack wants. */
  text: string;
  run: Pick<RunRecord, 'id' | 'workflowId' | 'trigger' | 'schedule' | 'select' | 'outcome'> | null;
  /** The first few of what has failed, is overdue or has recovered. */
  problems: Problem[];
}

/** A key is data, and must not mention a channel or make a link. */
function escapeForSlack(line: string): string {
  return printable(line).replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}

function nameOf({ asset, partition }: Problem): string {
  return labelOf({ step: asset ?? '', partition: partition ?? '' }).slice(0, NAME_LIMIT);
}

function bullets(problems: readonly Problem[], describe: (problem: Problem) => string): string[] {
  const lines = problems.slice(0, PROBLEMS_SHOWN).map((problem) => `• ${describe(problem)}`);
  return problems.length > lines.length ? [...lines, `• and ${problems.length - lines.length} more`] : lines;
}

const withCause = (problem: Problem): string => [nameOf(problem), problem.cause].filter(Boolean).join(': ');

function describeRun({ schedule, select, from, to }: RunRecord): string {
  const words = [select && `of ${select}`, from && `from ${from}`, to && `to ${to}`].filter(Boolean);
  return (schedule === null ? ['the backfill', ...words].join(' ') : `the schedule ${schedule}`).slice(0, NAME_LIMIT);
}

function alertOf(event: Alert['event'], lines: string[], problems: readonly Problem[], record?: RunRecord): Alert {
  const brief = ({ id, workflowId, trigger, schedule, select, outcome }: RunRecord): Alert['run'] => ({
    id,
    workflowId,
    trigger,
    schedule,
    select,
    outcome,
  });
  return {
    id: randomUUID(),
    event,
    at: new Date().toISOString(),
    text: lines.map(escapeForSlack).join('\n'),
    run: record ? brief(record) : null,
    problems: problems.slice(0, PROBLEMS_SHOWN),
  };
}

export function failureAlert(run: RunRecord, problems: readonly Problem[]): Alert {
  const hasFailedCheck = problems.some(({ cause }) => cause.includes(' failed the check '));
  const look = `See \`ingot runs ${shortId(run.id)}\`${hasFailedCheck ? ', and `ingot status` for sample rows' : ''}.`;
  const again = run.schedule === null ? 'run the same backfill again' : 'backfill it or wait for the next tick';
  const todo = run.outcome === 'killed' ? `What it committed stays: ${again}.` : `Mend the cause, then ${again}.`;
  const headline = `Ingot: ${describeRun(run)} ${run.outcome === 'killed' ? 'was killed' : 'failed'}.`;
  return alertOf('failed', [headline, ...bullets(problems, withCause), `${look} ${todo}`], problems, run);
}

export function recoveryAlert(run: RunRecord, mended: readonly Problem[], left: readonly Problem[]): Alert {
  const lines = [
    `Ingot: recovered${run.outcome === 'succeeded' ? `, ${describeRun(run)} succeeded` : ` in part, in ${describeRun(run)}`}.`,
    ...bullets(mended, (problem) => `${nameOf(problem)} no longer fails`),
    ...bullets(left, (problem) => `${nameOf(problem)} is still failed`),
    left.length > 0 ? 'See `ingot status`, and backfill what is still failed.' : 'There is nothing more to do.',
  ];
  return alertOf('recovered', lines, mended, run);
}

export function overdueAlert(problems: readonly Problem[]): Alert {
  const todo = 'See `ingot schedule list` and `ingot runs` for why nothing was built, and backfill it.';
  return alertOf('overdue', ['Ingot: data is overdue.', ...bullets(problems, withCause), todo], problems);
}

export function onTimeAlert(problems: readonly Problem[]): Alert {
  const lines = bullets(problems, (problem) => `${nameOf(problem)} has been built again`);
  return alertOf('recovered', ['Ingot: recovered, data is no longer overdue.', ...lines], problems);
}
