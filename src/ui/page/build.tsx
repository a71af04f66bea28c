import type { JSX } from 'preact';
import type { PipelineInfo } from '../api.js';
import { shellLine } from './format.js';
import { parameter } from './location.js';
import { Card, Copyable, TextBox } from './parts.js';

interface Backfill {
  select: string;
  from?: string | undefined;
  to?: string | undefined;
}

export function Command({ pipeline, select, from, to }: Backfill & { pipeline: PipelineInfo }): JSX.Element {
  const range = [...(from ? ['--from', from] : []), ...(to ? ['--to', to] : [])];
  return (
    <>
      <Copyable text={shellLine(['ingot', 'backfill', select, ...range, ...pipeline.flags])} />
      {pipeline.sourceHint && <p class="quiet">To load new data, {pipeline.sourceHint}.</p>}
    </>
  );
}

interface BuildProps {
  pipeline: PipelineInfo;
  select: string;
  form: string | undefined;
}

/** The page changes nothing itself; it spells out the two ways to. */
export function BuildCard({ pipeline, select, form }: BuildProps): JSX.Element {
  const input = {
    select: parameter('select') || select,
    from: parameter('from') || undefined,
    to: parameter('to') || undefined,
  };
  const id = ['backfill', ...Object.values(input)].filter(Boolean).join('-');
  return (
    <Card title="Build" description="Builds what is missing or stale, with what it depends on." wide>
      <div class="filters">
        <TextBox name="select" label="Selection" blank={select} />
        <TextBox name="from" label="From" blank="YYYY-MM" />
        <TextBox name="to" label="To" blank="YYYY-MM" />
      </div>
      <Command pipeline={pipeline} {...input} />
      <p>
        Or start the workflow <code>backfill</code> in{' '}
        {form ? (
          <a href={`${form}&workflowId=${encodeURIComponent(id)}`} target="_blank" rel="noreferrer">
            Temporal's form
          </a>
        ) : (
          "Temporal's Web UI"
        )}{' '}
        with this input:
      </p>
      <Copyable text={JSON.stringify(input)} />
    </Card>
  );
}
