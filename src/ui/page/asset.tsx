import type { JSX } from 'preact';
import type { AssetDetail, AssetInfo, PartitionInfo, PipelineInfo, Preview, ProjectInfo } from '../api.js';
import { readableId } from '../partition-ids.js';
import { failedRange, fieldsOfPartition } from './build/selection.js';
import { ColumnsCard } from './columns.js';
import { FilesCard } from './files.js';
import { formatBytes, partsOf, plural } from './format.js';
import { PartitionFacts, PartitionGrid } from './grid.js';
import { useLive } from './live.js';
import { buildHref, keep, Link, parameter, runHref, search } from './location.js';
import { Card, Problem, Scroll, StateCounts } from './parts.js';
import { Table } from './table.js';
import { TrendsCard } from './trends.js';

const FINDINGS_SHOWN = 5;

function Checks({ checks, partitions }: Pick<AssetInfo, 'checks'> & { partitions: PartitionInfo[] }): JSX.Element {
  // What a transform reports, such as rejected records, is a result without a declared check.
  const names = [...new Set([...checks, ...partitions.flatMap((own) => own.checks)].map(({ name }) => name))];
  if (names.length === 0) return <p class="quiet">It has none.</p>;
  const items = names.map((name) => {
    const results = partitions.flatMap(({ partition, checks }) =>
      checks.filter((result) => result.name === name).map((result) => ({ partition, ...result })),
    );
    const found = results.filter(({ failures }) => failures > 0);
    // A failure that blocks is never committed, so it is known only from the attempt's error.
    const blocked = partitions.filter(({ error }) => error?.includes(`${name}: `));
    const [kind, verdict] =
      blocked.length > 0
        ? ['error', `blocks ${plural(blocked.length, 'partition')}`]
        : found[0]
          ? [found[0].severity, `${found[0].severity} in ${plural(found.length, 'partition')}`]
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
            {readableId(partition)} {plural(failures, 'row')}: {sample.join(', ')}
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
  const { key, description, period, zone, keys, makesFiles, isView, inputs, checks, tags } = asset;
  const { data: detail, error, loading } = useLive<AssetDetail>(`/_/assets/${key}${keep('partition')}`);
  const partitions = detail?.partitions ?? [];
  const wanted = parameter('partition');
  // The grid follows a click at once, and the server's choice takes a moment.
  const selected =
    partitions.find(({ partition }) => partition === wanted) ??
    partitions.find(({ partition }) => partition === detail?.selected);
  const isUnknown =
    !loading && wanted && ![selected?.partition, readableId(selected?.partition ?? '')].includes(wanted);
  // The table that is to be replaced may have other partitions.
  const previewed = search({ partition: !detail?.replacement && selected?.partition });
  const preview = useLive<Preview>(detail || error ? `/_/rows/${key}${previewed}` : undefined);
  const range =
    parameter('from') || parameter('to')
      ? { from: parameter('from'), to: parameter('to') }
      : failedRange(asset, detail);
  const sqlLabel = detail?.selected
    ? `For ${readableId(detail.selected)}`
    : (period || keys.length > 0) && 'For an example partition';
  const failedIn = selected?.state === 'failed' && new Map(detail?.failedIn).get(selected.partition);
  const readers = project.pipelines.flatMap(({ assets }) => assets).filter((other) => other.inputs.includes(key));
  const dimensions = [zone ? `${period} in ${zone}` : (period ?? []), keys].flat().join(' and ');
  const amount =
    detail &&
    (makesFiles ? plural(detail.rows, 'file') : `${plural(detail.rows, 'row')}, ${formatBytes(detail.bytes)}`);
  const size = amount && `${amount}${dimensions && `, by ${dimensions}`}.`;
  return (
    <>
      <div class="heading">
        <h1>
          <Link href={`/${pipeline.name}/assets`}>{pipeline.name}</Link>
          <span class="quiet"> / {partsOf(key).layer} / </span>
          {partsOf(key).name}
        </h1>
        <div class="actions">
          <Link class="button" href={`/-/graph${search({ focus: key })}`}>
            Graph
          </Link>
          <Link class="button" href={buildHref({ select: parameter('select') || key, ...range })}>
            Build…
          </Link>
        </div>
      </div>
      <p class="quiet">{[description, ...tags.map((tag) => `tag:${tag}`)].join(' ')}</p>
      <Neighbours label="Made from" keys={inputs} />
      <Neighbours label="Read by" keys={readers.map((reader) => reader.key)} />
      <Problem error={error} />
      <Problem error={detail?.errors.join('\n') || undefined} />
      <div class="cards">
        {isView && <p class="quiet wide">A view stores nothing. Its query runs whenever it is read.</p>}
        {!isView && (
          <Card
            title="Partitions"
            description={size}
            actions={detail && <StateCounts {...detail} />}
            busy={!detail && !error}
            wide
          >
            {detail?.replacement && (
              <p class="notice">
                The table is to be replaced: {detail.replacement}. These are the new one's partitions. The preview, the
                charts and all other readers see the old one until the swap.
              </p>
            )}
            {isUnknown && <p class="notice">It has no partition {readableId(wanted)}.</p>}
            {detail?.overdue && <p class="notice">{detail.overdue}</p>}
            {dimensions && selected && <PartitionGrid period={period} partitions={partitions} selected={selected} />}
            {selected && <PartitionFacts {...selected} />}
            {selected && (failedIn || dimensions) && (
              <div class="actions">
                {failedIn && (
                  <Link class="button" href={runHref(failedIn)}>
                    The run that failed
                  </Link>
                )}
                {dimensions && (
                  <Link class="button" href={buildHref(fieldsOfPartition(asset, selected.partition))}>
                    Build this partition…
                  </Link>
                )}
              </div>
            )}
          </Card>
        )}
        {makesFiles && selected && <FilesCard assetKey={key} partition={selected.partition} />}
        {selected && <TrendsCard assetKey={key} partitions={partitions} selected={selected.partition} />}
        <ColumnsCard asset={asset} />
        {!isView && (
          <Card title="Checks" wide>
            <Scroll>
              <Checks checks={checks} partitions={partitions} />
            </Scroll>
          </Card>
        )}
        <Card
          title="Preview"
          description={preview.data?.partition && `From ${readableId(preview.data.partition)}`}
          busy={preview.loading || !(preview.data || preview.error)}
          wide
        >
          <Problem error={preview.error} />
          {preview.data?.rows.length === 0 ? (
            <p class="quiet">No rows.</p>
          ) : (
            preview.data && <Table {...preview.data} raw />
          )}
        </Card>
        {detail && (
          <Card
            title="SQL"
            description={detail.sql === undefined ? 'A TypeScript function makes this table.' : sqlLabel}
            busy={loading}
            wide
          >
            {detail.sql && (
              <Scroll>
                <pre>{detail.sql}</pre>
              </Scroll>
            )}
          </Card>
        )}
      </div>
    </>
  );
}
