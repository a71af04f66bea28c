import { join } from 'node:path';
import { digest } from '../../common/digest.js';
import { DataError, UsageError } from '../../common/errors.js';
import { plural } from '../../common/quantities.js';
import { asset } from '../../define/define.js';
import type { Asset } from '../../define/model.js';
import type { TableOptions } from '../../define/options.js';
import { type Partitions, type PartitionType, timeIdAt } from '../../define/partitions.js';
import type { Chunk, SourceContext } from '../../define/source.js';
import type { Columns } from '../../engine/columns.js';
import { Database, type Transaction } from './connection.js';
import { describe } from './relation.js';
import { markOf, type Slice, Slicer } from './slices.js';
import { rowOfText, typedRows } from './values.js';

/** Raise it when the same values would give other rows. */
const COPY_VERSION = 1;

export interface PostgresAssetOptions<C extends Columns, Column extends string, Type extends PartitionType>
  extends TableOptions<C, Column> {
  /** `<pipeline>/<layer>/<name>`. */
  key: string;
  /** A table or a view, such as `sales.orders`. Give this or `query`. */
  table?: string;
  /** A `SELECT` in PostgreSQL's SQL. */
  query?: string;
  /** Read in place of the pipeline's source: `postgres://user@host/database`. */
  url?: string | undefined;
  partitions?: Partitions<Column, Type>;
  /** With `partitions`: the date or timestamp column that places a row. */
  time?: string;
  /** A column that grows whenever a row is added or changed, such as `id` or `updated_at`. */
  cursor?: string;
  tags?: readonly string[];
}

type Options = Omit<PostgresAssetOptions<Columns, string, PartitionType>, 'checks' | 'sortBy'>;

interface Selected {
  database: Database;
  /** Its one column is the row as JSON. */
  query: string;
}

function validate({ key, table, query, partitions, time }: Options): void {
  if (typeof (table ?? query) !== 'string' || (table !== undefined && query !== undefined)) {
    throw new UsageError(`${key} needs either a table or a query, as a string.`);
  }
  if ((partitions === undefined) !== (time === undefined)) {
    throw new UsageError(`${key} needs both partitions and the time column that places a row in one, or neither.`);
  }
}

async function listChunks(
  options: Options,
  database: Database,
  transaction: Transaction,
  context: SourceContext,
): Promise<Chunk<Selected>[]> {
  const { key, columns, partitions, time } = options;
  const relation = await describe(transaction, options);
  const row = rowOfText(columns, relation);
  const cursor = options.cursor === undefined ? undefined : relation.field(options.cursor);
  const slicer = new Slicer(transaction, relation, markOf(relation, row, cursor));
  let slices: Slice[];
  if (partitions && time) slices = await slicer.byTime(time, partitions.period, context, key);
  else slices = await (cursor ? slicer.byRange(cursor) : slicer.whole());

  const partOf = ({ time }: Slice): string =>
    `the rows of ${key}${partitions && time ? ` for ${timeIdAt(partitions.period, time.getTime())}` : ''}`;
  return slices.map((slice) => ({
    id: slice.id,
    time: slice.time,
    // Two databases can have the same cursors and other rows.
    version: digest([slice.version, cursor && database.shown]),
    parts: slice.isEmpty ? [] : [partOf(slice)],
    data: { database, query: `SELECT to_json(${row}) FROM ${relation.from} WHERE ${slice.where}` },
  }));
}

/**
 * Declares a copy of a PostgreSQL table or query. Each run copies only the partitions, or ranges of the cursor, that
 * have changed. The pipeline's source is the database's URL.
 *
 * @example
 * const orders = postgresAsset({
 *   key: 'shop/bronze/orders',
 *   table: 'orders',
 *   cursor: 'updated_at',
 *   columns: { id: 'long', status: 'string', updated_at: 'timestamp' },
 * });
 */
export function postgresAsset<
  const C extends Columns,
  Column extends string = never,
  Type extends PartitionType = never,
>(options: PostgresAssetOptions<C, Column, Type>): Asset<C & Record<Column, Type>> {
  const { key, description, descriptions, columns, checks, sortBy, partitions, tags, table, query, time } = options;
  validate(options);
  return asset<C, never, Selected, Column, Type>({
    ...{ key, description, descriptions, columns, checks, sortBy, partitions, tags },
    version: JSON.stringify([COPY_VERSION, table, query, time]),
    source: {
      hint: options.url ? 'run a backfill, which reads its database' : 'pass --source postgres://user@host/database',
      async chunks(context) {
        const url = options.url ?? context.location;
        if (url === undefined || !context.run) return undefined;
        const database = new Database(url, key);
        return database.read(key, context.signal, UsageError, (transaction) =>
          listChunks(options, database, transaction, context),
        );
      },
    },
    async transform(_, { chunk, scratch, signal, progress }) {
      const path = join(scratch, 'rows.json');
      const longestLine = await chunk.database.read(key, signal, DataError, (transaction) =>
        transaction.copyTo(path, chunk.query, (rows) => progress(`copied ${plural(rows, 'row')}`)),
      );
      return typedRows(columns, path, longestLine);
    },
  });
}
