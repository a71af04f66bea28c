import { join } from 'node:path';
import { DataError, UsageError } from '../../common/errors.js';
import { plural } from '../../common/quantities.js';
import { asset } from '../../define/define.js';
import type { Asset } from '../../define/model.js';
import type { StepOptions, TableOptions } from '../../define/options.js';
import { type Partitions, type PartitionType, timeIdAt } from '../../define/partitions.js';
import {
  assetKey,
  COMMON_OPTIONS,
  columns,
  TABLE_OPTIONS,
  timePartitions,
  validateAsset,
} from '../../define/schema/assets.js';
import { options, text } from '../../define/schema/parts.js';
import type { Chunk, SourceContext } from '../../define/source.js';
import { refuseProblems } from '../../define/validate.js';
import type { Columns } from '../../engine/columns.js';
import { Server } from './connection.js';
import { describe } from './relation.js';
import { SharedSnapshot } from './shared-snapshots.js';
import { type Slice, Slicer } from './slices.js';
import { read, type Transaction } from './transaction.js';
import { rowOfText, typedRows } from './values.js';

/** Raise it when the same values would give other rows. */
const COPY_VERSION = 2;

export interface PostgresAssetOptions<C extends Columns, Column extends string, Type extends PartitionType>
  extends TableOptions<C, Column>,
    Pick<StepOptions<never, undefined, never, never, never>, 'key' | keyof typeof COMMON_OPTIONS> {
  /** A table or a view, such as `sales.orders`. Give this or `query`. */
  table?: string;
  /** A `SELECT` in PostgreSQL's SQL. */
  query?: string;
  /** Read in place of the pipeline's source: `postgres://user@host/database`. */
  url?: string | undefined;
  partitions?: Partitions<Column, Type>;
  /** With `partitions`: the date or timestamp column that places a row. */
  time?: string;
  /** A column such as `id` or `updated_at`. A table without partitions is then copied in ranges, each only if it changes. */
  cursor?: string;
}

type Options = Omit<PostgresAssetOptions<Columns, string, PartitionType>, 'checks' | 'sortBy'>;

const POSTGRES_ASSET = options(
  { key: assetKey, columns },
  {
    ...COMMON_OPTIONS,
    ...TABLE_OPTIONS,
    table: text,
    query: text,
    url: text,
    partitions: timePartitions,
    time: text,
    cursor: text,
  },
);

interface Listing {
  slicer: Slicer;
  slices: Slice[];
  /** Row-level security hides rows from the user, or may. */
  isFiltered: boolean;
}

interface ListedSlice {
  snapshot: SharedSnapshot;
  /** The snapshot that it was listed in. */
  snapshotId: string | undefined;
  slice: Slice;
  source: Pick<Slicer, 'relation' | 'row'>;
  isFiltered: boolean;
}

function* problemsOf({ table, query, partitions, time }: Options): Iterable<string> {
  if ((table === undefined) === (query === undefined)) yield 'it needs either a table or a query';
  if ((partitions === undefined) !== (time === undefined)) {
    yield 'it needs both partitions and the time column that places a row in one, or neither';
  }
}

async function cut(
  given: Options,
  transaction: Transaction,
  { range }: SourceContext,
): Promise<Omit<Listing, 'isFiltered'>> {
  const { partitions, time } = given;
  const relation = await describe(transaction, given);
  const cursor = given.cursor === undefined ? undefined : relation.field(given.cursor);
  const slicer = new Slicer(transaction, relation, rowOfText(given.columns, relation));
  if (partitions && time) return { slicer, slices: await slicer.byTime(time, partitions, range) };
  return { slicer, slices: cursor ? await slicer.byRange(cursor) : [await slicer.where('true')] };
}

/** With `row_security` off, the server refuses a query that a policy would filter. */
async function list(given: Options, transaction: Transaction, context: SourceContext): Promise<Listing> {
  await transaction.client.query('SAVEPOINT unfiltered; SET LOCAL row_security = off');
  try {
    return { ...(await cut(given, transaction, context)), isFiltered: false };
  } catch (error) {
    if ((error as { routine?: string }).routine !== 'check_enable_rls') throw error;
    await transaction.client.query('ROLLBACK TO unfiltered; SET LOCAL row_security = on');
    return { ...(await cut(given, transaction, context)), isFiltered: true };
  }
}

async function listChunks(given: Options, context: SourceContext): Promise<Chunk<ListedSlice>[] | undefined> {
  const { key, partitions, url = context.location } = given;
  const { run, signal } = context;
  if (url === undefined || !run) return undefined;
  const snapshot = new SharedSnapshot(new Server(url, `The source of ${key}`), `${run.id} ${run.startedAt.getTime()}`);
  const { slicer, slices, isFiltered } = await read(snapshot, { key, signal, Lasting: UsageError }, (transaction) =>
    list(given, transaction, context),
  );
  for (const finding of slicer.findings) context.report(finding);
  if (isFiltered) {
    context.report({
      code: 'rowSecurity',
      message: 'It gets only the rows that a row-level security policy shows to its user',
      remedy: 'connect as a user with BYPASSRLS',
    });
  }
  const partOf = ({ time }: Slice): string =>
    `the rows of ${key}${partitions && time ? ` for ${timeIdAt(partitions, time.getTime())}` : ''}`;
  const { relation, row, transaction } = slicer;
  return slices.map((slice) => ({
    id: slice.id,
    time: slice.time,
    version: slice.version,
    parts: slice.rows === 0 ? [] : [partOf(slice)],
    data: { snapshot, snapshotId: transaction.snapshotId, slice, source: { relation, row }, isFiltered },
  }));
}

/** Copies exactly the rows that were listed, and gives the bytes of the longest. Nothing, if the server has others now. */
async function copy(
  { snapshotId, slice, source: { relation, row }, isFiltered }: ListedSlice,
  transaction: Transaction,
  path: string,
  progress: (message: string) => void,
): Promise<number | undefined> {
  await transaction.client.query(`SET LOCAL row_security = ${isFiltered ? 'on' : 'off'}`);
  const isAsListed =
    (snapshotId !== undefined && snapshotId === transaction.snapshotId) ||
    (await new Slicer(transaction, relation, row).where(slice.where)).version === slice.version;
  if (!isAsListed) return undefined;
  const query = `SELECT to_json(${row}) FROM ${relation.from} WHERE ${slice.where}`;
  const { rows, longest } = await transaction.copyTo(path, query, (count) =>
    progress(`copied ${plural(count, 'row')}`),
  );
  // No snapshot hides a change of the catalog, such as a partition that is detached.
  return relation.isTable && rows !== slice.rows ? undefined : longest;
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
>(given: PostgresAssetOptions<C, Column, Type>): Asset<C & Record<Column, Type>> {
  validateAsset(POSTGRES_ASSET, given);
  refuseProblems(given.key, problemsOf(given));
  const { table, query, url, time, cursor, ...common } = given;
  const { key } = given;
  return asset<C, never, ListedSlice, Column, Type>({
    ...common,
    version: JSON.stringify([COPY_VERSION, table, query, time]),
    source: {
      hint: url ? 'run a backfill, which reads its database' : 'pass --source postgres://user@host/database',
      loadsInUtc: true,
      chunks: (context) => listChunks(given, context),
    },
    async transform(_, { chunk, scratch, signal, progress }) {
      const path = join(scratch, 'rows.json');
      const longestLine = await read(chunk.snapshot, { key, signal, Lasting: DataError }, (transaction) =>
        copy(chunk, transaction, path, progress),
      );
      if (longestLine !== undefined) return typedRows(given.columns, path, longestLine);
      throw new DataError(
        `The rows of ${key} changed during the run, and the server no longer has them as they were: run the backfill again.`,
      );
    },
  });
}
