import { sum } from '../common/sum.js';
import type { Asset, Check } from '../define/model.js';
import { type Sql, sql } from '../engine/sql.js';
import type { Version } from '../lake/provenance.js';
import { disjointGroups } from './candidate.js';
import { sharesOf } from './check.js';

/** Some files of a table, and the way to open any of them. */
export interface Side<File> {
  files: readonly File[];
  open(files: readonly File[]): Promise<Sql>;
}

type Placed = Version & { partition?: string };

/**
 * Queries for the keys that a changed file shares with another partition. The `others` are known to share none with
 * each other, and are opened only where their statistics allow a changed key.
 */
export async function sharedKeys<Changed extends Placed, Other extends Placed>(
  asset: Asset,
  { columns, ignoreNulls }: Check & { kind: 'unique' },
  { changed, others }: { changed: Side<Changed>; others: Side<Other> },
  chunkRows: number,
): Promise<Sql[]> {
  const mayShare = (a: Version, b: Version): boolean =>
    columns.every((column) => disjointGroups([a, b], column).length === 1);
  const near = others.files.filter((file) => changed.files.some((own) => mayShare(file, own)));
  const groupings = columns.map((column) => disjointGroups<Placed>([...changed.files, ...near], column));
  const [groups = []] = groupings.sort((a, b) => b.length - a.length);
  const isChanged = new Set<Placed>(changed.files);
  const ids = columns.map(sql.id);
  const key = sql.join(ids);
  const place = sql`(row(${sql.join(Object.keys(asset.step.partitioning.columns).map(sql.id))})::VARCHAR)[2:-2]`;
  const agree = sql.join(
    ids.map((id) => sql`other.${id} IS NOT DISTINCT FROM changed.${id}`),
    sql` AND `,
  );
  const queries: Sql[] = [];
  for (const files of groups.filter((group) => new Set(group.map(({ partition }) => partition)).size > 1)) {
    const own = files.filter((file): file is Changed => isChanged.has(file));
    const ownRows = await changed.open(own);
    const otherRows = await others.open(files.filter((file): file is Other => !isChanged.has(file)));
    for (const share of sharesOf(columns, ignoreNulls, sum(own.map(({ rows }) => rows)) / chunkRows)) {
      const keys = (rows: Sql): Sql => sql`(SELECT ${key}, ${place} AS "its partition" FROM ${rows} WHERE ${share})`;
      queries.push(sql`
        SELECT ${key}, count(*) AS copies, min("its partition") AS "first in", max("its partition") AS "last in" FROM (
          FROM ${keys(ownRows)} UNION ALL FROM ${keys(otherRows)} AS other SEMI JOIN ${keys(ownRows)} AS changed ON ${agree})
        GROUP BY ${key} HAVING "first in" <> "last in"`);
    }
  }
  return queries;
}
