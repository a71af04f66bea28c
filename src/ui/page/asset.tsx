import type { JSX } from 'preact';
import type { AssetDetail, AssetInfo, PartitionInfo, PipelineInfo, ProjectInfo, Rows } from '../api.js';
import { BuildCard } from './build.js';
import { FilesCard } from './files.js';
import { formatBytes, partsOf, plural } from './format.js';
import { PartitionFacts, PartitionGrid } from './grid.js';
import { useLive } from './live.js';
import { keep, Link, parameter } from './location.js';
import { Card, Problem, Scroll, StateCounts } from './parts.js';
import { Table } from './table.js';

const FINDINGS_SHOWN = 5;

function Checks({ checks, partitions }: Pick<AssetInfo, 'checks'> & { partitions: PartitionInfo[] }): JSX.Element {
  if (checks.length === 0) return <p class="quiet">It has none.</p>;
  const items = checks.map(({ name, severity }) => {
    const results = partitions.flatMap(({ partition, checks }) =>
      checks.filter((result) => result.name === name).map((result) => ({ partition, ...result })),
    );
    const found = results.filter(({ failures }) => failures > 0);
    // A failure that blocks is never committed, so it is known only from the attempt's error.
    const blocked = partitions.filter(({ error }) => error?.includes(`${name}: `));
    const [kind, verdict] =
      blocked.length > 0
        ? ['error', `blocks ${plural(blocked.length, 'partition')}`]
        : found.length > 0
          ? [severity, `${severity} in ${plural(found.length, 'partition')}`]
          : results.length > 0
            ? ['passed', 'passed']
            : ['quiet', 'not run yet'];
    return (
      <li key={name}>
        <div>
          <code>{name}</code> <span class={kind}>{verdict}</span>
        </div>
        {found.slice(-FINDINGS_SHOWN).map(({ partition, failures, sample = [] }) => (
          <p key={partition} class="quiet">
            {partition} {plural(failures, 'row')}: {sample.join(', ')}
          </p>
        ))}
      </li>
    );
  });
  return <ul class="list">{items}</ul>;
}

function Neighbours({ label, keys }: { label: string; keys: readonly string[] }): JSX.Element | null {
  return keys.length === 0 ? null : (
    <p class="chips">
      <span class="quiet">{label}</span>
      {keys.map((key) => (
        <Link key={key} href={`/${key}`} title={key}>
          {partsOf(key).layer}/{partsOf(key).name}
        </Link>
      ))}
    </p>
  );
}

interface AssetProps {
  project: ProjectInfo;
  pipeline: PipelineInfo;
  asset: AssetInfo;
}

export function AssetPage({ project, pipeline, asset }: AssetProps): JSX.Element {
  const { key, description, period, keys, makesFiles, columns, inputs, checks, tags } = asset;
  const { data: detail, error } = useLive<AssetDetail>(`/_/assets/${key}`);
  const preview = useLive<Rows>(`/_/rows/${key}${keep('partition')}`);
  const partitions = detail?.partitions ?? [];
  const selected =
    partitions.find(({ partition }) => partition === parameter('partition')) ??
    partitions.find(({ state }) => state === 'failed') ??
    partitions.at(-1);
  const readers = project.pipelines.flatMap(({ assets }) => assets).filter((other) => other.inputs.includes(key));
  const dimensions = [period ?? [], keys].flat().join(' and ');
  const amount =
    detail &&
    (makesFiles ? plural(detail.rows, 'file') : `${plural(detail.rows, 'row')}, ${formatBytes(detail.bytes)}`);
  const size = amount && `${amount}${dimensions && `, by ${dimensions}`}.`;
  return (
    <>
      <h1>
        <Link href={`/${pipeline.name}/assets`}>{pipeline.name}</Link>
        <span class="quiet"> / {partsOf(key).layer} / </span>
        {partsOf(key).name}
      </h1>
      <p class="quiet">{[description, ...tags.map((tag) => `tag:${tag}`)].join(' ')}</p>
      <Neighbours label="Made from" keys={inputs} />
      <Neighbours label="Read by" keys={readers.map((reader) => reader.key)} />
      <Problem error={error} />
      <div class="cards">
        <Card
          title="Partitions"
          description={size}
          actions={detail && <StateCounts {...detail} />}
          busy={!detail && !error}
          wide
        >
          {detail?.overdue && <p class="notice">{detail.overdue}</p>}
          {dimensions && selected && <PartitionGrid period={period} partitions={partitions} selected={selected} />}
          {selected && <PartitionFacts {...selected} />}
        </Card>
        {makesFiles && selected && <FilesCard assetKey={key} partition={selected.partition} />}
        <Card title="Columns">
          <Scroll>
            <ul class="list">
              {Object.entries(columns).map(([name, type]) => (
                <li key={name}>
                  <div>
                    <code>{name}</code> <span class="quiet">{type}</span>
                  </div>
                </li>
              ))}
            </ul>
          </Scroll>
        </Card>
        <Card title="Checks">
          <Scroll>
            <Checks checks={checks} partitions={partitions} />
          </Scroll>
        </Card>
        <Card title="Preview" description={parameter('partition')} busy={preview.loading} wide>
          <Problem error={preview.error} />
          {preview.data?.rows.length === 0 ? (
            <p class="quiet">No rows.</p>
          ) : (
            preview.data && <Table {...preview.data} raw />
          )}
        </Card>
        {detail && (
          <Card title="SQL" description={detail.sql === undefined && 'A TypeScript function makes this table.'} wide>
            {detail.sql && (
              <Scroll>
                <pre>{detail.sql}</pre>
              </Scroll>
            )}
          </Card>
        )}
        <BuildCard pipeline={pipeline} select={key} form={project.backfillForm} />
      </div>
    </>
  );
}
