// The schemas of the tables that are made by key from another: `newestByKey` and `historyByKey`.
import { assetKey, COMMON_OPTIONS, checks, declaredAsset, descriptions } from './assets.js';
import { dependingOn, flag, names, oneOrList, options, text, textThat } from './parts.js';

const greatest = textThat("a list of columns, such as ['version'], or 'greatest'", (rule) => rule === 'greatest');

const REQUIRED = { key: assetKey, from: declaredAsset, by: oneOrList(text), time: text };
const OPTIONAL = {
  ...COMMON_OPTIONS,
  description: text,
  descriptions,
  checks,
  columns: names,
  deleted: text,
  tieBreak: dependingOn((rule) => (Array.isArray(rule) ? names : greatest)),
};

export const NEWEST_BY_KEY = options(REQUIRED, { ...OPTIONAL, skipNulls: flag, skipFailed: flag });
export const HISTORY_BY_KEY = options(REQUIRED, { ...OPTIONAL, snapshots: flag });
