// The options of a .sql file, which are YAML in a comment before its query.
import { createRequire } from 'node:module';
import { nearest } from '../../common/nearest.js';
import { ASSET_OPTIONS } from '../../define/schema/assets.js';
import {
  dependingOn,
  flag,
  isObject,
  oneOf,
  oneOrList,
  options,
  type Schema,
  satisfying,
  suggestions,
  text,
  validate,
  wholeNumber,
  z,
} from '../../define/schema/parts.js';
import { tokensOf } from '../../engine/sql-tokens.js';
import type { SqlFile } from './file.js';

/** An object that one of its keys gives a kind, as `monthly` does in `{ monthly: month_id }`. */
function byKeyword(noun: string, kinds: Record<string, Schema>): Schema {
  const names = Object.keys(kinds);
  return dependingOn((value) => {
    const given = isObject(value) ? Object.keys(value) : [];
    const kind = names.find((name) => given.includes(name));
    const message = `must be ${noun}, with one of the keys ${names.join(', ')}.${given.length > 0 ? suggestions(given.slice(0, 1), names) : ''}`;
    return kinds[kind ?? ''] ?? z.custom(() => false, { message });
  });
}

const columnNames = oneOrList(text);
const scalar = satisfying(
  'a string, a number or true or false',
  (value) => typeof value !== 'object' || value === null,
);
const checkOf = (required: Record<string, Schema>): Schema =>
  options(required, { severity: oneOf(['error', 'warning', 'note']) });
const uniqueOptions = options({ columns: columnNames }, { ignoreNulls: flag, across: text });
const period = (name: string): [string, Schema] => [name, options({ [name]: text }, { type: text, zone: text })];
const READS = ['all', 'around', 'previous', 'forwardOnly'];
const inputOptions = options(
  {},
  {
    byTime: text,
    all: flag,
    skipFailed: flag,
    before: wholeNumber,
    after: wholeNumber,
    ifBuilt: flag,
    forwardOnly: flag,
  },
);

const {
  query: _query,
  transform: _transform,
  source: _source,
  appendOnly: _appendOnly,
  version: _version,
  ...PLAIN
} = ASSET_OPTIONS;

/** Where TypeScript calls a function, YAML has an object. The other options are the same. */
const OPTIONS = {
  ...PLAIN,
  settings: z.record(scalar),
  inputs: z.record(dependingOn((value) => (isObject(value) ? inputOptions : oneOf(READS)))),
  partitions: oneOrList(
    byKeyword('a kind of partitions', {
      ...Object.fromEntries(['monthly', 'weekly', 'daily', 'hourly'].map(period)),
      byKey: options({ byKey: text }, { keys: z.array(text), from: text, column: text }),
    }),
  ),
  checks: z.array(
    byKeyword('a check', {
      notNull: checkOf({ notNull: columnNames }),
      unique: checkOf({ unique: dependingOn((value) => (isObject(value) ? uniqueOptions : columnNames)) }),
      acceptedValues: checkOf({ acceptedValues: options({ column: text, values: z.array(scalar) }) }),
      references: checkOf({ references: options({ column: text, table: text, to: text }) }),
      rowCount: checkOf({ rowCount: options({}, { min: wholeNumber, max: wholeNumber }) }),
      check: checkOf({ check: text, sql: text }),
    }),
  ),
};
const HEADER = options({}, OPTIONS);

export interface InputHeader {
  byTime?: string;
  all?: boolean;
  skipFailed?: boolean;
  before?: number;
  after?: number;
  ifBuilt?: boolean;
  forwardOnly?: boolean;
}

export type PartitionsHeader = Partial<
  Record<'monthly' | 'weekly' | 'daily' | 'hourly' | 'byKey' | 'type' | 'zone' | 'from' | 'column', string>
> & { keys?: string[] };

type Scalar = string | number | bigint | boolean | null;

export interface CheckHeader {
  severity?: 'error' | 'warning' | 'note';
  notNull?: string | string[];
  unique?: string | string[] | { columns: string | string[] };
  acceptedValues?: { column: string; values: Scalar[] };
  references?: { column: string; table: string; to: string };
  rowCount?: { min?: number; max?: number };
  check?: string;
  sql?: string;
}

export interface Header {
  settings?: Record<string, Scalar>;
  inputs?: Record<string, InputHeader | string>;
  partitions?: PartitionsHeader | PartitionsHeader[];
  checks?: CheckHeader[];
  chunkBy?: Record<string, string>;
}

/** The comments before the query, with spaces for their marks, so that each character keeps its place in the file. */
function leadingComments(source: string): { start: number; text: string }[] {
  const comments: { start: number; text: string; isBlock: boolean }[] = [];
  for (const { kind, text: token, start } of tokensOf(source)) {
    if (kind !== 'comment') break;
    const isBlock = token.startsWith('/*');
    const hasStars = /^(\n\s*\*.*)+$/.test(token.replace(/^.*/, ''));
    const blank = (mark: string): string => mark.replace(/\S/g, ' ');
    const body = token.replace(
      isBlock ? (hasStars ? /^\/\*+|\*+\/$|^ *\*(?!\/)/gm : /^\/\*+|\*+\/$/g) : /^--(-+$)?/,
      blank,
    );
    const last = comments.at(-1);
    const gap = last ? source.slice(last.start + last.text.length, start) : '';
    // An empty line ends a run of line comments, unless what follows is indented or an item of a list.
    const goesOn = !/\n\s*\n/.test(gap) || /^--(\s{2,}\S| ?- )/.test(token);
    if (last && !last.isBlock && !isBlock && goesOn) last.text += gap + body;
    else comments.push({ start, text: body, isBlock });
  }
  return comments;
}

const KEY = /^ *([a-z][A-Za-z]*):(?=\s|$) *(.*)/gm;
const SEVERAL_WORDS = /^[^\s[{#]+ +[^\s#]/;

/** A mistyped option counts too, so that it is an error. A line such as `inputs: orders and returns` is prose. */
function isOption([, name = '', value = '']: RegExpMatchArray): boolean {
  const names = Object.keys(OPTIONS);
  const meant = names.includes(name) ? name : name.length > 4 && nearest(name, names);
  return Boolean(meant) && (meant === 'description' || name === 'checks' || !SEVERAL_WORDS.test(value));
}

function parseYaml(file: SqlFile, yaml: string, start: number): object {
  const { isMap, isScalar, parseDocument } = createRequire(import.meta.url)('yaml') as typeof import('yaml');
  const document = parseDocument(yaml, { prettyErrors: false, intAsBigInt: true });
  const [error] = document.errors;
  if (error) {
    const advice = 'Put quotes around text that has a colon, and prose before the options or in a comment of its own.';
    throw file.error(
      `The options in the leading comment are not valid YAML: ${error.message}. ${advice}`,
      start + error.pos[0],
    );
  }
  // A setting is text, so 007 and 1.10 stay as they are written.
  const settings = document.get('settings');
  for (const { value } of isMap(settings) ? settings.items : [])
    if (isScalar(value) && value.value !== null) value.value = value.source;
  const exact = (_: unknown, value: unknown): unknown =>
    typeof value === 'bigint' && Number.isSafeInteger(Number(value)) ? Number(value) : value;
  return document.toJS({ reviver: exact });
}

/** A comment has options from its first line that starts with one. What comes before that line is prose. */
export function headerOf(file: SqlFile, key: string): Header {
  const header = {};
  for (const { start, text: comment } of leadingComments(file.text)) {
    const first = [...comment.matchAll(KEY)].find(isOption);
    if (!first) continue;
    const given = parseYaml(file, comment.slice(first.index), start + first.index);
    const repeated = Object.keys(given).find((name) => name in header);
    if (repeated) throw file.error(`Two comments give the option "${repeated}".`, start + first.index);
    Object.assign(header, given);
  }
  file.blame(() => validate(`The asset ${key}`, HEADER, header));
  return header;
}
