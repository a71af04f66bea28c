import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { groupBy } from '../../../core/common/group-by.js';
import type { RunOutcome, StepRecord } from '../../../core/common/history.js';
import { describeLogLine, shortId } from '../../../core/common/history.js';
import type { AssetInfo, ProjectInfo, Pulse, RunAnswer } from '../../api.js';
import { readableId } from '../../partition-ids.js';
import { useAssets } from '../assets.js';
import { rangeOfPartitions } from '../build/selection.js';
import { formatAge, formatElapsed, formatInstant, plural } from '../format.js';
import { CLOSELY, ONCE, useLive, useNow } from '../live.js';
import { type BuildFields, buildHref, hrefWith, Link, search } from '../location.js';
import { Card, Problem } from '../parts.js';
import { ProgressCard } from './controls.js';
import { lastFailures } from './lanes.js';
import { elapsedOf, nameOf, Outcome, optionsOf, RunCounts, triggerOf } from './parts.js';
import { StepLink, StepsCard } from './steps.js';
import { Timeline } from './timeline.js';
import { UndoCard } from './undo.js';

const FAILURES_SHOWN = 5;
const ENDED_WAIT_MS = 15_000;
const ADVICE: Partial<Record<RunOutcome, string>> = {
  stalled: 'No worker has seen this run for some minutes. It carries on when one comes back.',
  killed:
    'Its Temporal server is gone, or has lost it. What it committed stays, and building again carries on from there.',
};

/** The first failure of each step, since its others are mostly alike. */
function Failures({ steps, assets }: { steps: readonly StepRecord[]; assets: readonly AssetInfo[] }): JSX.Element {
  const byStep = groupBy(steps, ({ step }) => step);
  const all = <Link href={hrefWith({ outcome: 'failed', step: undefined, find: undefined })}>List them</Link>;
  return (
    <Card title="Failures" actions={steps.length > Math.min(FAILURES_SHOWN, byStep.length) && all} wide>
      {byStep.slice(0, FAILURES_SHOWN).map(([step, own]) => {
        const first = own[0] as StepRecord;
        return (
          <div key={step}>
            <p>
              <b>
                <StepLink record={first} assets={assets} /> {readableId(first.partition)}
              </b>{' '}
              {own.length > 1 && <span class="quiet">and {plural(own.length - 1, 'more partition')}</span>}
            </p>
            <Problem error={first.error ?? undefined} />
          </div>
        );
      })}
    </Card>
  );
}

/** Without the id of an execution, Temporal shows the workflow's newest, which is right while the run has not ended. */
function temporalHref({ temporalUi }: ProjectInfo, run: RunAnswer, pulse: Pulse | undefined): string | undefined {
  const execution = run.endedAt ? [pulse?.execution ?? run.id, 'history'] : [];
  const path = ['namespaces', run.namespace, 'workflows', run.workflowId, ...execution]
    .map(encodeURIComponent)
    .join('/');
  return temporalUi && !run.isPrivate ? `${temporalUi}/${path}` : undefined;
}

/** A schedule's run has no range of its own, so it takes that of its steps. */
function fieldsOfRun(run: RunAnswer, assets: readonly AssetInfo[]): BuildFields {
  const { select, from, to, keys, strict, tick, steps } = run;
  if (tick === null) return { select, from: from ?? '', to: to ?? '', keys, strict };
  const periods = new Map(assets.map(({ step, period }) => [step, period]));
  const range = rangeOfPartitions(steps.map(({ step, partition }) => ({ period: periods.get(step), id: partition })));
  return { select, ...range, strict };
}

export function RunPage({ project, id }: { project: ProjectInfo; id: string }): JSX.Element {
  const assets = useAssets(project);
  const [isOpen, setOpen] = useState(true);
  const { data: run, error } = useLive<RunAnswer>(`/_/run${search({ id })}`, isOpen ? CLOSELY : ENDED_WAIT_MS);
  useEffect(() => setOpen(!run?.endedAt), [run]);
  const isRunning = run !== undefined && run.endedAt === null;
  const { data: pulse } = useLive<Pulse>(run && `/_/pulse${search({ id: run.id })}`, isRunning ? CLOSELY : ONCE);
  const [isUndoing, setUndoing] = useState(false);
  const now = useNow(isRunning);
  if (!run) return <Problem error={error} />;

  const { select, outcome, isRecorded } = run;
  const failed = lastFailures(run.steps);
  const canUndo =
    project.canAct && !project.branch && !isRunning && (run.isPromotion || (!run.branch && run.built > 0));
  const isExplainedBelow = failed.length > 0 || run.errors.length > 0;
  const link = temporalHref(project, run, pulse);
  const shownOutcome =
    isRunning && pulse?.progress?.state === 'paused' ? 'paused' : isRunning && !isRecorded ? 'waiting' : outcome;
  const advice =
    isRecorded || isRunning
      ? ADVICE[outcome]
      : "It ended before a worker took it up, so the lake's history does not have it.";
  return (
    <>
      <div class="heading">
        <h1>
          <Link href="/-/runs">Runs</Link>
          <span class="quiet"> / </span>
          <span class="clipped" title={select}>
            {nameOf(run)}
          </span>{' '}
          <Outcome outcome={shownOutcome} />
        </h1>
        <div class="actions">
          {link && (
            <a class="button" href={link} target="_blank" rel="noreferrer">
              Open in Temporal ↗
            </a>
          )}
          {canUndo && (
            <button type="button" aria-pressed={isUndoing} onClick={() => setUndoing(true)}>
              Undo…
            </button>
          )}
          {!isRunning && !run.isPromotion && run.branch === (project.branch ?? null) && (
            <Link
              class={outcome === 'succeeded' ? 'button' : 'button primary'}
              href={buildHref(fieldsOfRun(run, assets))}
            >
              Build again…
            </Link>
          )}
        </div>
      </div>
      <p class="quiet">{optionsOf(run)}</p>
      <dl class="facts">
        {Object.entries({
          Started: `${formatInstant(run.startedAt)}, ${formatAge(now - Date.parse(run.startedAt))}`,
          By: triggerOf(run),
          [isRunning ? 'Running for' : 'Took']: formatElapsed(elapsedOf(run, now)),
          ...(!isRunning && run.built + run.fresh + run.failed + run.blocked > 0 && { Steps: <RunCounts {...run} /> }),
          Run: <code>{run.id}</code>,
          ...(run.workflowId && {
            Workflow: (
              <code class="clipped" title={run.workflowId}>
                {run.workflowId}
              </code>
            ),
          }),
        }).map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
      </dl>
      <Problem error={error ?? (isExplainedBelow || outcome === 'cancelled' ? undefined : (run.error ?? undefined))} />
      <div class="cards">
        {advice && <p class="notice wide">{advice}</p>}
        {isUndoing && <UndoCard id={run.id} onClose={() => setUndoing(false)} />}
        {isRunning && pulse && (pulse.isSteerable || pulse.notice) && (
          <ProgressCard id={run.id} pulse={pulse} canAct={project.canAct} />
        )}
        {failed.length > 0 && <Failures steps={failed} assets={assets} />}
        {run.errors.length > 0 && (
          <Card title="Errors" wide>
            <Problem error={run.errors.join('\n')} />
          </Card>
        )}
        {Object.entries({ Warnings: run.warnings, 'Allowed findings': run.allowed }).map(
          ([title, lines]) =>
            lines.length > 0 && (
              <Card key={title} title={title} wide>
                <p class="notice">{lines.join('\n')}</p>
              </Card>
            ),
        )}
        {run.steps.length > 0 && (
          <>
            <Timeline run={run} now={now} />
            <StepsCard run={run} assets={assets} now={now} />
          </>
        )}
        {run.logs.length > 0 && (
          <Card title="Logs" wide>
            <p class="quiet">
              The last {plural(run.logs.length, 'line')}, with times in UTC. <code>ingot runs {shortId(run.id)}</code>{' '}
              prints all.
            </p>
            <pre>{run.logs.map(describeLogLine).join('\n')}</pre>
          </Card>
        )}
        {run.steps.length === 0 && outcome === 'succeeded' && !run.isPromotion && (
          <p class="empty wide">There was nothing to build.</p>
        )}
      </div>
    </>
  );
}
