import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { listSome } from '../../core/common/errors.js';
import type { AssetInfo, ColumnAnswer, ColumnName } from '../api.js';
import { partsOf } from './format.js';
import { ONCE, useLive } from './live.js';
import { Link, parameter, search } from './location.js';
import { descriptionOf } from './matches.js';
import { Card, Problem, Scroll } from './parts.js';

const LINKS_SHOWN = 3;

function ColumnLinks({ names }: { names: readonly ColumnName[] }): JSX.Element {
  const [limit, setLimit] = useState(names.length === LINKS_SHOWN + 1 ? names.length : LINKS_SHOWN);
  return (
    <>
      {names.slice(0, limit).map(({ asset, column }) => (
        <Link key={`${asset} ${column}`} href={`/${asset}${search({ column })}`} title={`${asset}: ${column}`}>
          <span class="quiet">{partsOf(asset).name}.</span>
          {column}
        </Link>
      ))}
      {names.length > limit && (
        <button type="button" onClick={() => setLimit(names.length)}>
          {names.length - limit} more
        </button>
      )}
    </>
  );
}

export function ColumnsCard({ asset }: { asset: AssetInfo }): JSX.Element {
  const { key, columns, descriptions } = asset;
  const { data, error, loading } = useLive<ColumnAnswer>(`/_/columns/${key}`, ONCE);
  const lineages = data?.columns ?? [];
  const wanted = parameter('column');
  const row = useRef<HTMLTableRowElement>(null);
  useEffect(() => row.current?.scrollIntoView({ block: 'nearest' }), [wanted, loading]);
  const isDescribed = Object.values(descriptions).some(Boolean);
  const hasSources = lineages.some(({ from, unknown, isPartition }) => from.length > 0 || !(unknown || isPartition));
  const hasReaders = lineages.some(({ into }) => into.length > 0);
  const remarks = [
    ...new Set(lineages.flatMap(({ unknown }) => unknown ?? [])),
    data?.untraced.length ? `Ingot cannot tell all the columns that go into ${listSome(data.untraced, 3)}.` : '',
  ];
  return (
    <Card title="Columns" description={remarks.join(' ').trim()} busy={loading} wide>
      <Problem error={error} />
      <Scroll>
        <table class="stacked columns">
          <thead>
            <tr>
              <th>Column</th>
              <th>Type</th>
              {isDescribed && <th>Description</th>}
              {hasSources && <th>Comes from</th>}
              {hasReaders && <th>Goes into</th>}
            </tr>
          </thead>
          <tbody>
            {Object.entries(columns).map(([name, type]) => {
              const {
                from = [],
                into = [],
                unknown,
                isPartition,
              } = lineages.find(({ column }) => column === name) ?? {};
              const doubt = unknown && (from.length > 0 ? 'and perhaps others' : 'cannot tell');
              const remark = isPartition ? 'the partition' : (doubt ?? (from.length === 0 && 'no input column'));
              return (
                <tr key={name} ref={name === wanted ? row : undefined} aria-current={name === wanted}>
                  <td>
                    <code>{name}</code>
                  </td>
                  <td class="text quiet">{type}</td>
                  {isDescribed && <td class="prose">{descriptionOf(descriptions, name)}</td>}
                  {hasSources && (
                    <td class="links" data-label="From">
                      <ColumnLinks names={from} />
                      {remark && (
                        <span class={unknown ? 'warning' : 'quiet'} title={unknown}>
                          {remark}
                        </span>
                      )}
                    </td>
                  )}
                  {hasReaders && (
                    <td class="links" data-label="Into">
                      <ColumnLinks names={into} />
                    </td>
                  )}
                </tr>
              );
            })}
          </tbody>
        </table>
      </Scroll>
    </Card>
  );
}
