// The schemas of assets, and of the inputs, partitions and checks in them.
import { parseDuration } from '../../common/quantities.js';
import { isSql } from '../../engine/sql.js';
import { LIMIT_OPTIONS } from '../limits.js';
import { zoneProblem } from '../zones.js';
import {
  byKind,
  callback,
  dependingOn,
  flag,
  isObject,
  isWholeNumber,
  names,
  oneOf,
  oneOrList,
  options,
  ownerOf,
  type Schema,
  satisfying,
  text,
  textThat,
  validate,
  wholeNumber,
  z,
} from './parts.js';

/** Keys become folder names and SQL names on every store and reader, so they keep to what all of those accept. */
export const NAME = /^[a-z][a-z0-9_]*$/;

export const assetKey = textThat(
  '<pipeline>/<layer>/<name>, each part a lower-case letter and then letters, digits or _',
  (key) => key.split('/').length === 3 && key.split('/').every((part) => NAME.test(part)),
);

const isAsset = (value: unknown): boolean => isObject(value) && value.kind === 'asset';

export const declaredAsset = z.custom(isAsset, (value) => {
  const inside = isObject(value) ? Object.keys(value).filter((name) => isAsset(value[name])) : [];
  if (inside.length > 0) return { message: `holds several assets: name one, as in .${inside[0]}` };
  const hint = value === undefined ? '. If it is imported, check whether two assets form a cycle' : '';
  return { message: `is not an asset${hint}` };
});

function isSqlValue(value: unknown): boolean {
  if (Array.isArray(value)) return value.every(isSqlValue);
  const isPlain = ['string', 'number', 'bigint', 'boolean'].includes(typeof value);
  return isPlain || value === null || value instanceof Date || isSql(value);
}

const sqlValue = satisfying('a string, number, boolean, Date or SQL, or a list of those', isSqlValue);
const someColumns = names.nonempty('must name at least one column');
const kind = text;

const WRAPPERS = { forwardOnly: flag, picked: someColumns, isBare: flag };

const TABLE_READS = {
  window: options(
    { kind, asset: declaredAsset, before: wholeNumber, after: wholeNumber },
    { ...WRAPPERS, ifBuilt: flag },
  ),
  time: options({ kind, asset: declaredAsset, column: text }, WRAPPERS),
  all: options({ kind, asset: declaredAsset, skipFailed: flag }, WRAPPERS),
};

function inputsOf(kinds: Record<string, Schema>): Schema {
  const known = new Map<unknown, Schema>(Object.entries(kinds));
  return z.record(dependingOn((value) => (isObject(value) && known.get(value.kind)) || declaredAsset));
}

/** Inputs without `previous()`. */
export const tableInputs = inputsOf(TABLE_READS);

const checkWith = (required: Record<string, Schema>): Schema =>
  options(
    { kind, name: text, severity: text, ...required },
    {
      allowable: options(
        { code: textThat('a name such as missingDays', (code) => /^\w+$/.test(code)) },
        { remedy: text },
      ),
    },
  );

export const checks = z.array(
  byKind("a check, such as unique('id')", {
    notNull: checkWith({ columns: someColumns }),
    unique: checkWith({ columns: someColumns, ignoreNulls: flag, across: oneOf(['partition', 'table']).optional() }),
    acceptedValues: checkWith({ column: text, values: z.array(sqlValue) }),
    references: checkWith({ column: text, target: TABLE_READS.all, targetColumn: text }),
    lazyReferences: checkWith({ column: text, target: callback, targetColumn: text }),
    rowCount: checkWith({ min: z.number(), max: z.number() }),
    sql: checkWith({ offenders: callback }),
  }),
);

export const zone = text.superRefine((name, context) => {
  const message = zoneProblem(name);
  if (message) context.addIssue({ code: 'custom', message });
});

export const timePartitions = options(
  { period: text, column: text, type: oneOf(['long', 'string', 'date']) },
  { zone },
);

const listedKeys = z.array(textThat('a string that is not empty, since Delta reads that as NULL', (key) => key !== ''));
const keyTable = options({ from: declaredAsset, column: text });
const keyPartitions = options(
  { column: text, type: text },
  { keys: dependingOn((keys) => (isObject(keys) ? keyTable : listedKeys)) },
);
const noPartitions = satisfying("a call such as monthly('month_id'), weekly, daily, hourly or byKey", () => false);

export const partitions = oneOrList(
  dependingOn((value) => {
    if (isObject(value) && 'period' in value) return timePartitions;
    return isObject(value) && 'keys' in value ? keyPartitions : noPartitions;
  }),
);

const limit = satisfying('true or a whole number', (value) => typeof value === 'boolean' || isWholeNumber(value));

export const columns = z.record(text);
export const descriptions = z.record(text.optional());

/** What every kind of asset takes. The codes of `allow` depend on its checks, so `validateStep` looks at those. */
export const COMMON_OPTIONS = {
  ...LIMIT_OPTIONS,
  renamedFrom: assetKey,
  tags: names,
  allow: z.record(limit.optional()),
};
/** What describes a table, besides its `columns`. */
export const TABLE_OPTIONS = { description: text, descriptions, checks, sortBy: names };

const STEP_OPTIONS = {
  ...COMMON_OPTIONS,
  partitions,
  inputs: inputsOf({ ...TABLE_READS, previous: options({ kind }, { ...WRAPPERS, output: text }) }),
  refresh: textThat(
    "'always', 'never' or a time such as 15m, 6h or 1d",
    (time) => time === 'always' || time === 'never' || parseDuration(time) !== undefined,
  ),
  onDemand: flag,
  freshness: options({
    days: satisfying('a number above 0', (days) => typeof days === 'number' && days > 0),
    message: text,
  }),
  version: sqlValue,
};

const ROW_OPTIONS = {
  chunkBy: z.record(text.optional()),
  // A source may be an instance of a class, with members of its own.
  source: z.object({ chunks: callback, hint: text.optional(), reads: callback.optional() }),
  appendOnly: flag,
  query: callback,
  transform: callback,
};

export const ASSET_OPTIONS = { ...STEP_OPTIONS, ...ROW_OPTIONS, ...TABLE_OPTIONS, columns, view: flag };
export const ASSET = options({ key: assetKey }, ASSET_OPTIONS);

export const MULTI_ASSET = options(
  { key: assetKey, outputs: z.record(options({}, { columns, ...TABLE_OPTIONS })) },
  { ...STEP_OPTIONS, ...ROW_OPTIONS, shared: callback },
);

// The rows of an artifact hold its key, so it cannot be renamed.
const { renamedFrom: _, ...ARTIFACT_OPTIONS } = STEP_OPTIONS as Record<string, Schema>;

export const ARTIFACT = options(
  { key: assetKey, transform: callback },
  { ...ARTIFACT_OPTIONS, description: text, checks, onBranches: flag },
);

/** Checks the options of an asset of any kind, and names it by its key. */
export function validateAsset(schema: Schema, given: unknown): void {
  validate(ownerOf('asset', given, 'key'), schema, given);
}
