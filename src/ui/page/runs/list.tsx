import type { JSX } from 'preact';
import { RUN_OUTCOMES, type RunRecord } from '../../../core/common/history.js';
import type { RunList } from '../../api.js';
import { formatAge, formatElapsed, formatInstant } from '../format.js';
import { useLive, useNow } from '../live.js';
import { hrefWith, keep, Link, parameter, runHref } from '../location.js';
import { Card, Menu, Problem, Scroll } from '../parts.js';
import { elapsedOf, nameOf, Outcome, optionsOf, RunCounts, triggerOf } from './parts.js';

export function RunTable({ runs }: { runs: readonly RunRecord[] }): JSX.Element {
  const now = useNow();
  return (
    <Scroll>
      <table class="long stacked">
        <thead>
          <tr>
            <th>Outcome</th>
            <th>Run</th>
            <th>Steps</th>
            <th>Started by</th>
            <th>Started</th>
            <th class="number">Took</th>
          </tr>
        </thead>
        <tbody>
          {runs.map((run) => (
            <tr key={run.id}>
              <td>
                <Outcome outcome={run.outcome} />
              </td>
              <td class="subject">
                <p>
                  <Link href={runHref(run.id)}>{nameOf(run)}</Link> <span class="quiet">{optionsOf(run)}</span>
                </p>
                {run.error && (
                  <p class="quiet" title={run.error}>
                    {/* Its first line repeats the counts. */}
                    {run.failed > 0 ? run.error.replace(/^.*\n/, '') : run.error}
                  </p>
                )}
              </td>
              <td>
                <RunCounts {...run} />
              </td>
              <td class="quiet">{triggerOf(run)}</td>
              <td title={formatInstant(run.startedAt)}>
                {formatAge(now - Date.parse(run.startedAt))}{' '}
                <span class="quiet">{run.startedAt.slice(5, 16).replace('T', ' ')}</span>
              </td>
              <td class="number">{formatElapsed(elapsedOf(run, now))}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </Scroll>
  );
}

export function RunsPage(): JSX.Element {
  const { data: list, error, loading } = useLive<RunList>(`/_/runs${keep('outcome', 'before')}`);
  const actions = <Menu name="outcome" label="Outcome" blank="any" choices={RUN_OUTCOMES} />;
  return (
    <>
      <h1>Runs</h1>
      <p class="quiet">Every backfill and scheduled run, as the lake remembers it. Times are in UTC.</p>
      <div class="cards">
        <Card title="History" actions={actions} busy={loading} wide>
          <Problem error={error} />
          {list && (list.runs.length > 0 ? <RunTable runs={list.runs} /> : <p class="empty">No runs.</p>)}
          <div class="actions">
            {parameter('before') && (
              <Link class="button" href={hrefWith({ before: undefined })}>
                Newest
              </Link>
            )}
            {list?.hasOlder && (
              <Link class="button" href={hrefWith({ before: list.runs.at(-1)?.id })} onClick={() => scrollTo(0, 0)}>
                Older
              </Link>
            )}
          </div>
        </Card>
      </div>
    </>
  );
}
