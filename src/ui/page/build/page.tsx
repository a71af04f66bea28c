import type { JSX } from 'preact';
import { useRef } from 'preact/hooks';
import { groupBy } from '../../../core/common/group-by.js';
import type { PlanAnswer, PlanLine, ProjectInfo } from '../../api.js';
import { readableId } from '../../partition-ids.js';
import { useAssets } from '../assets.js';
import { formatCount, plural } from '../format.js';
import { ONCE, refresh, useAction, useLive } from '../live.js';
import { type BuildFields, hrefWith, Link, navigate, parameter, parameters, runHref, search } from '../location.js';
import { Card, Copyable, Problem, Scroll, TextBox, Tick } from '../parts.js';
import { Command } from './command.js';
import { Picker, useChosen } from './picker.js';

function readFields(): BuildFields {
  const [select, from, to] = [parameter('select'), parameter('from'), parameter('to')];
  const isSet = (name: string): boolean => parameter(name) === 'true';
  return {
    select,
    from,
    to,
    keys: parameters('keys'),
    force: isSet('force'),
    drop: isSet('drop'),
    strict: isSet('strict'),
  };
}

function Keys({ columns }: { columns: readonly string[] }): JSX.Element {
  const keys = parameters('keys');
  const add = (column: string, input: HTMLInputElement): void => {
    if (input.value) navigate(hrefWith({ keys: [...new Set([...keys, `${column}=${input.value}`])] }));
    input.value = '';
  };
  return (
    <div class="filters">
      {columns.map((column) => (
        <label key={column} class="field">
          <span>{column}</span>
          <input placeholder="every key" onChange={({ currentTarget }) => add(column, currentTarget)} />
        </label>
      ))}
      {keys.map((key) => (
        <Link key={key} class="button" title="Remove" href={hrefWith({ keys: keys.filter((other) => other !== key) })}>
          {key} ×
        </Link>
      ))}
    </div>
  );
}

function Lines({ lines }: { lines: readonly PlanLine[] }): JSX.Element {
  return (
    <Scroll>
      <table class="stacked">
        <thead>
          <tr>
            <th>Step</th>
            <th>Partitions</th>
            <th>Why</th>
          </tr>
        </thead>
        <tbody>
          {lines.map(({ step, asset, action, causes, count, span: [first, last] }) => (
            <tr key={`${step} ${action} ${causes}`}>
              <td>
                <Link href={`/${asset}`}>{step}</Link>
              </td>
              <td class="text">
                {count > 1
                  ? `${formatCount(count)} from ${readableId(first)} to ${readableId(last)}`
                  : readableId(first) || 'the whole table'}
              </td>
              <td class="text">
                {action === 'check' && 'checks only: '}
                {causes.join(', ')}
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </Scroll>
  );
}

function describePlan({ lines, fresh }: PlanAnswer): string {
  const count = (action: PlanLine['action']): number =>
    lines.reduce((sum, line) => sum + (line.action === action ? line.count : 0), 0);
  const checks = count('check') > 0 ? `, of which ${formatCount(count('check'))} to check again` : '';
  return `${plural(count('build'), 'step')} to build, ${formatCount(fresh)} fresh${checks}.`;
}

function PlanCard({ fields, canAct }: { fields: BuildFields; canAct: boolean }): JSX.Element {
  const query = search({ ...fields });
  // Planning may list a remote source, so it is not repeated unasked.
  const { data, error, loading } = useLive<PlanAnswer>(fields.select ? `/_/plan${query}` : undefined, ONCE);
  const plan = loading ? undefined : data;
  const action = useAction();
  // Pressing Start also applies a half-typed field, whose plan may arrive before the button is released.
  const pressedOn = useRef<string>(undefined);
  const start = async ({ detail: clicks }: MouseEvent): Promise<void> => {
    if (!plan || (clicks > 0 && pressedOn.current !== plan.digest)) return;
    const form = new URLSearchParams(search({ ...fields, plan: plan.digest }));
    const started = await action.send<{ id: string }>('/_/start', form);
    if (started) navigate(runHref(started.id));
    else refresh();
  };
  const actions = fields.select && (
    <>
      <button type="button" disabled={loading} onClick={refresh}>
        Plan again
      </button>
      {canAct && (
        <button
          type="button"
          class="primary"
          disabled={!plan || action.isSending}
          onPointerDown={() => {
            pressedOn.current = plan?.digest;
          }}
          onClick={start}
        >
          Start
        </button>
      )}
    </>
  );
  const waiting = fields.select ? loading && 'Planning…' : 'Choose some assets, or type a selection.';
  return (
    <Card title="Plan" description={plan ? describePlan(plan) : waiting} actions={actions} busy={loading}>
      <Problem error={(loading ? undefined : error) ?? action.error} />
      {plan?.mistakes.map((mistake) => (
        <Problem key={mistake} error={mistake} />
      ))}
      {plan && plan.mistakes.length > 0 && (
        <p class="quiet">An asset with a mistake will fail, and block what reads it. The others can be built.</p>
      )}
      {plan && fields.force && <p class="notice">Force builds the selection even where it is fresh.</p>}
      {plan && fields.drop && <p class="notice">Drop deletes from the lake what the source no longer has.</p>}
      {plan?.notices.map((notice) => (
        <p key={notice} class="notice">
          {notice}
        </p>
      ))}
      {plan && plan.lines.length > 0 && <Lines lines={plan.lines} />}
      {plan && !canAct && (
        <p class="quiet">
          This page only reads. Starting a run takes <code>ingot dev</code> or <code>ingot ui --allow-actions</code>,
          and the full token.
        </p>
      )}
    </Card>
  );
}

function workflowInput(
  { select, from, to, keys = [], force, drop, strict }: BuildFields,
  branch: string | undefined,
): string {
  const byName = groupBy(keys, (key) => key.replace(/=.*/s, ''));
  const partition = byName.map(([name, own]) => [name, own.map((key) => key.slice(name.length + 1))]);
  const input = {
    select,
    from,
    to,
    partition: keys.length > 0 && Object.fromEntries(partition),
    force,
    drop,
    strict,
    branch,
  };
  return JSON.stringify(input, (_, value) => value || undefined);
}

export function BuildPage({ project }: { project: ProjectInfo }): JSX.Element {
  const assets = useAssets(project);
  const [chosen, choose] = useChosen(assets);
  const fields = readFields();
  const needed = new Set(chosen);
  for (const { key, inputs } of assets.toReversed()) if (needed.has(key)) for (const input of inputs) needed.add(input);
  const columns = [...new Set(assets.flatMap(({ key, keys }) => (needed.has(key) ? keys : [])))];
  const pipelines = project.pipelines.filter((pipeline) => pipeline.assets.some(({ key }) => needed.has(key)));
  const id = ['backfill', fields.select, fields.from, fields.to].filter(Boolean).join('-');
  return (
    <>
      <h1>Build</h1>
      <p class="quiet">
        A backfill builds what is missing or stale, with what it depends on.
        {project.branch && ` It writes only to the branch ${project.branch}.`}
      </p>
      <div class="cards aside">
        <Picker assets={assets} chosen={chosen} choose={choose} />
        <div class="cards single">
          <Card title="Selection and range">
            <div class="filters grow">
              <TextBox name="select" label="Selection" blank="shop/gold, +orders or tag:finance" />
            </div>
            <div class="filters">
              <TextBox name="from" label="From" blank="YYYY-MM[-DD]" />
              <TextBox name="to" label="To" blank="YYYY-MM[-DD]" />
              <Tick name="force" label="Force" />
              <Tick name="drop" label="Drop" />
              <Tick name="strict" label="Fail on warnings" />
            </div>
            {columns.length + parameters('keys').length > 0 && <Keys columns={columns} />}
          </Card>
          <PlanCard fields={fields} canAct={project.canAct} />
          {chosen.size > 0 && (
            <Card title="The same from elsewhere">
              <Command pipelines={pipelines} {...fields} />
              <p>
                Or start the workflow <code>backfill</code> in{' '}
                {project.backfillForm ? (
                  <a
                    href={`${project.backfillForm}&workflowId=${encodeURIComponent(id)}`}
                    target="_blank"
                    rel="noreferrer"
                  >
                    Temporal's form
                  </a>
                ) : (
                  "Temporal's Web UI"
                )}{' '}
                with this input:
              </p>
              <Copyable text={workflowInput(fields, project.branch)} />
            </Card>
          )}
        </div>
      </div>
    </>
  );
}
