import type { BackfillInput } from '../core/common/run.js';
import type { Asset } from '../core/define/model.js';
import { declaredAsset } from '../core/define/schema/assets.js';
import {
  dependingOn,
  flag,
  oneOrList,
  options,
  satisfying,
  text,
  validate,
  wholeNumber,
  z,
} from '../core/define/schema/parts.js';
import { isSql, type Sql } from '../core/engine/sql.js';

export interface ConnectOptions {
  /** A folder or a bucket prefix, in place of the configuration's. */
  lake?: string;
  branch?: string;
  /** Temporal's `host:port`. Default: that of `TEMPORAL_ADDRESS` or `temporal.toml`, or else that of `ingot dev`. */
  address?: string;
}

interface Range<A extends Asset> {
  /** A month, a day or an hour, in the partitions' zone: 2015-01, 2015-01-31 or 2015-01-31T23. */
  from?: string | undefined;
  /** The same, and included. */
  to?: string | undefined;
  /** For some `byKey` dimensions, the only keys. */
  partition?: { readonly [Name in keyof A['columns']]?: string | readonly string[] } | undefined;
}

export interface RowsOptions<A extends Asset = Asset> extends Range<A> {
  where?: Sql | undefined;
  /** Default: no particular order. */
  orderBy?: Sql | undefined;
  limit?: number | undefined;
}

export interface BackfillOptions<A extends Asset = Asset>
  extends Range<A>,
    Pick<BackfillInput, 'force' | 'drop' | 'strict'> {
  /** Assets, or a selection as the command takes it. */
  select: A | string | readonly (Asset | string)[];
}

const RANGE = { from: text, to: text, partition: z.record(oneOrList(text)) };
const piece = satisfying('sql`...`', isSql);
const selected = dependingOn((value) => (typeof value === 'string' ? text : declaredAsset));

const CONNECT = options({}, { lake: text, branch: text, address: text });
const ROWS = options({}, { ...RANGE, where: piece, orderBy: piece, limit: wholeNumber });
const BACKFILL = options({ select: oneOrList(selected) }, { ...RANGE, force: flag, drop: flag, strict: flag });

export const validateConnect = (given: ConnectOptions): void => validate('The call of connect', CONNECT, given);
export const validateRows = (given: RowsOptions): void => validate('The call of rows', ROWS, given);

export function inputOf(given: BackfillOptions): BackfillInput {
  validate('The call of backfill', BACKFILL, given);
  const keys = [given.select].flat().map((one) => (typeof one === 'string' ? one : one.key));
  return { ...(given as BackfillInput), select: keys.join() };
}
