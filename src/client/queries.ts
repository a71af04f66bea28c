import { UsageError } from '../core/common/errors.js';
import type { Graph } from '../core/define/graph.js';
import type { Asset } from '../core/define/model.js';
import { overlaps, spanBetween } from '../core/define/partitions.js';
import { isSql, type Sql, sql } from '../core/engine/sql.js';
import type { Query } from '../core/inspect/query/read.js';
import { type RowsOptions, validateRows } from './options.js';

export type ClientQuery = Pick<Query, 'rows' | 'isWanted'>;

export function queryOfSql(query: Sql): ClientQuery {
  if (!isSql(query)) throw new UsageError('A query must be written as sql`...`, which quotes its values.');
  // The line break ends a comment on its last line.
  return { rows: sql.raw(`${query.text.replace(/[\s;]+$/, '')}\n`) };
}

export function queryOfAsset(graph: Graph, given: Asset | string, options: RowsOptions): ClientQuery {
  const key = typeof given === 'string' ? given : given?.key;
  const asset = graph.assetsAndViews.find((one) => one.key === key);
  if (!asset) throw new UsageError(`The configuration has no asset ${key}: list it in its pipeline.`);
  validateRows(options);
  const { from, to, partition = {}, where, orderBy, limit } = options;
  const { partitioning } = asset.step;
  if ((from ?? to) !== undefined && !partitioning.time)
    throw new UsageError(`${key} has no partitions by time, so "from" and "to" cannot narrow it: use "where".`);
  const unknown = Object.keys(partition).find((name) => !partitioning.hasKey(name));
  if (unknown !== undefined) throw new UsageError(`${key} is not partitioned by the key "${unknown}": use "where".`);

  const span = spanBetween(from, to, partitioning.zone);
  const filter = where ? sql`WHERE (${where})` : sql``;
  const order = orderBy ? sql`ORDER BY ${orderBy}` : sql``;
  return {
    rows: sql`FROM ${sql.id(key)} ${filter} ${order} LIMIT ${limit ?? null}`,
    isWanted(table, values) {
      if (table !== asset) return true;
      const point = partitioning.point(partitioning.idOfValues(values));
      const hasKeys = Object.entries(partition).every(([name, keys]) => [keys].flat().includes(point.keys[name]));
      return hasKeys && overlaps(point, span);
    },
  };
}
