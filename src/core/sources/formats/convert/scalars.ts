// One expression for each type, whatever the format. It gives NULL for a value that is missing or cannot be read.
import { type DuckdbType, duckdbType, type Scalar } from '../../../engine/columns.js';
import { isLaxJson, toJsonText } from '../../../engine/nested.js';
import { type Sql, sql } from '../../../engine/sql.js';
import { TEXT } from '../layout.js';
import type { Conventions } from './conventions.js';
import { matcher, matches, tryCast, using, when } from './expressions.js';
import { markNumbers, NUMERAL, RESPELLED_NUMBER, unmarkNumbers } from './json-numbers.js';
import { fromNumeral, looksLikeNumber, toNumber } from './numbers.js';
import { fromUtc, looksLikeTime, toTime } from './times.js';

/** How tools spell a missing value. In a `string` column these are text: there is a tag named null. */
const MISSING = String.raw`|null|none|nan|nat|n/?a|#n/a|\\n`;
const [TRUE, FALSE] = ['true|t|yes|y|1', 'false|f|no|n|0'];

const WHOLE = /^U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)$/;
const FLOATING = /^(FLOAT|DOUBLE)$/;
const TIME = /^(DATE|TIMESTAMP(_N?M?S| WITH TIME ZONE)?)$/;

/** Text in which every value that was not a string, such as a number of JSON, starts with `NUMERAL`. */
export const MARKED: DuckdbType = { kind: 'named', name: 'marked text' };

/** A value of a file, with its type there. */
export interface Cell {
  value: Sql;
  type: DuckdbType;
}

export const nameOf = (type: DuckdbType): string => (type.kind === 'named' ? type.name : '');
export const isText = (type: DuckdbType): boolean => type === MARKED || nameOf(type) === 'VARCHAR';
export const isNumber = ({ kind }: { kind: string }): boolean =>
  ['long', 'integer', 'double', 'decimal'].includes(kind);
export const isTime = ({ kind }: { kind: string }): boolean => kind === 'date' || kind === 'timestamp';
export const isMarked = (text: Sql): Sql => sql`starts_with(${text}, ${NUMERAL})`;

export const isString = (json: Sql): Sql => sql`starts_with(${json}, '"')`;

const afterMark = (text: Sql): Sql => sql`substr(${text}, 2)`;

export function unmarked({ value, type }: Cell): Sql {
  return type === MARKED ? sql`if(${isMarked(value)}, ${afterMark(value)}, ${value})` : value;
}

/** A value of JSON as marked text. An empty string is missing, as an empty field of CSV is. */
export function textOfJson(json: Sql): Sql {
  return sql`CASE WHEN ${json} IN ('""', 'null') THEN NULL WHEN ${isString(json)} THEN ${json} ->> '$' ELSE ${NUMERAL} || ${json} END`;
}

/** Text that is JSON as JSON, with every digit of its numbers, or else NULL. */
export function jsonOfText(text: Sql): Sql {
  const exact = sql`if(regexp_matches(${text}, ${RESPELLED_NUMBER}), ${markNumbers(text)}, ${text})`;
  return when(sql`json_valid(${text})`, sql`${exact}::JSON`);
}

/** Whether a cell that converts to NULL has no value, as against one that cannot be read. */
export function isMissing({ value, type }: Cell, to: { kind: string }): Sql {
  const words = to.kind === 'string' ? '' : MISSING;
  const patterns: Record<string, string> = {
    JSON: String.raw`NaN|"${NUMERAL}NaN"|"\s*(?:${words}|\\\\n)\s*"`,
    VARCHAR: words,
    [nameOf(MARKED)]: `${NUMERAL}NaN|${words}`,
  };
  const pattern = patterns[nameOf(type)];
  if (pattern === undefined)
    return sql`(${value} IS NULL OR ${FLOATING.test(nameOf(type)) ? sql`isnan(${value})` : false})`;
  return sql`CASE WHEN ${value} IS NULL OR ${value} = ${nameOf(type) === 'JSON' ? 'null' : ''} THEN true
    ELSE ${using(value, (rare) => matches(rare, `(?i)${pattern}`))} END`;
}

function fromText(cell: Cell, to: Scalar, conventions: Conventions, path: string): Sql {
  const { value, type } = cell;
  const text = unmarked(cell);
  const isPresent = sql`NOT ${isMissing(cell, to)}`;
  switch (to.kind) {
    case 'string':
      return type === MARKED
        ? sql`CASE WHEN NOT ${isMarked(value)} THEN ${value}
            WHEN NOT regexp_matches(${value}, '^.([{\[]|NaN)') THEN ${afterMark(value)} END`
        : value;
    case 'boolean':
      return sql`CASE WHEN ${value} = 'true' THEN true WHEN ${value} = 'false' THEN false
        WHEN ${matches(text, `(?i)${TRUE}`)} THEN true WHEN ${matches(text, `(?i)${FALSE}`)} THEN false END`;
    case 'date':
    case 'timestamp':
      return toTime(text, to.kind, conventions);
    case 'binary': {
      const bare = sql`translate(rtrim(trim(${text}), '='), '-_', '+/')`;
      const padded = sql`${bare} || repeat('=', (4 - length(${bare}) % 4) % 4)`;
      return when(sql`${isPresent} AND ${matches(text, String.raw`[\w+/-]+={0,2}`)}`, sql`TRY(from_base64(${padded}))`);
    }
    case 'json':
      return using(when(isPresent, unmarkNumbers(sql`json(${jsonOfText(text)})::VARCHAR`)), (json) =>
        when(sql`NOT ${isLaxJson(json)}`, json),
      );
    default: {
      const spelled = toNumber(value, to, conventions, path);
      return type === MARKED ? sql`if(${isMarked(value)}, ${fromNumeral(afterMark(value), to)}, ${spelled})` : spelled;
    }
  }
}

/** A Parquet value that needs no parsing. Nothing if it must be read as text. */
function fromTyped(value: Sql, from: string, to: Scalar): Sql | undefined {
  const converted = tryCast(value, to);
  const [, precision, scale] = /^DECIMAL\((\d+),(\d+)\)$/.exec(from)?.map(Number) ?? [];
  if (from === duckdbType(to)) return value;
  if (from === 'BLOB') return to.kind === 'string' ? sql`TRY(decode(${value}))` : tryCast(sql`NULL`, to);
  if (to.kind === 'string') return converted;
  if (TIME.test(from) && (to.kind === 'date' || to.kind === 'timestamp'))
    return from.endsWith('ZONE') ? converted : sql`TRY(${fromUtc(sql`${value}::TIMESTAMP`, to.kind)})`;
  if (!isNumber(to) || !(WHOLE.test(from) || FLOATING.test(from) || precision)) return undefined;
  if (to.kind === 'double' || WHOLE.test(from) || (scale ?? Infinity) <= (to.kind === 'decimal' ? to.scale : 0))
    return converted;
  // A double counts as its shortest text, which is what its writer is likely to have meant.
  const limit = from === 'FLOAT' ? 2 ** 24 : to.kind === 'decimal' ? 1e15 : 2 ** 53;
  return when(precision ? sql`true` : sql`abs(${value}) < ${limit}`, fromNumeral(sql`${value}::VARCHAR`, to));
}

/** The cell as text, if that is how a value of the type is read from it. */
export function asText(cell: Cell, to: Scalar): Cell | undefined {
  const { value, type } = cell;
  if (isText(type)) return cell;
  if (to.kind === 'json' || type.kind !== 'named') return undefined;
  if (type.name === 'JSON') return { value: textOfJson(value), type: MARKED };
  return fromTyped(value, type.name, to) ? undefined : { value: sql`${NUMERAL} || ${value}::VARCHAR`, type: MARKED };
}

/** A value of JSON: a string as text, a number as a numeral, and anything else by way of marked text. */
function fromJson(json: Sql, to: Scalar, read: (cell: Cell) => Sql): Sql {
  const text = sql`(${json} ->> '$')`;
  const others = when(
    sql`${json} <> 'null'`,
    using(textOfJson(json), (value) => read({ value, type: MARKED })),
  );
  const isPlainText = sql`${isString(json)} AND ${json} <> '""' AND NOT starts_with(${json}, ${`"${NUMERAL}`})`;
  const bare = sql`${json}::VARCHAR`;
  const unquoted = isNumber(to)
    ? fromNumeral(bare, to)
    : isTime(to) || to.kind === 'boolean'
      ? read({ value: bare, type: TEXT })
      : others;
  return sql`CASE WHEN ${isPlainText} THEN ${read({ value: text, type: TEXT })}
    WHEN NOT ${isString(json)} AND ${json} <> 'null' THEN ${unquoted} ELSE ${others} END`;
}

export function toScalar(cell: Cell, to: Scalar, conventions: Conventions, path: string): Sql {
  const { value, type } = cell;
  const text = asText(cell, to);
  const read = (from: Cell): Sql => fromText(from, to, conventions, path);
  if (text) return nameOf(type) === 'JSON' ? fromJson(value, to, read) : read(text);
  if (to.kind !== 'json') return (type.kind === 'named' && fromTyped(value, type.name, to)) || tryCast(sql`NULL`, to);
  if (nameOf(type) === 'JSON') return sql`nullif(${unmarkNumbers(sql`${value}::VARCHAR`)}, 'null')`;
  return using(toJsonText(value, type), (json) => fromText({ value: json, type: MARKED }, to, conventions, path));
}

const isMissingText = matcher(MISSING);
const isBoolean = matcher(`${TRUE}|${FALSE}`);

/** Roughly whether text is a value of a type, which is enough to tell a header from a row. Nothing if any text could be. */
export function looksLike(text: string, type: { kind: string }): boolean | undefined {
  if (type.kind === 'string' || type.kind === 'binary' || isMissingText(text)) return undefined;
  if (isNumber(type)) return looksLikeNumber(text);
  if (isTime(type)) return looksLikeTime(text);
  return type.kind === 'boolean' ? isBoolean(text) : /^\s*([-\d"[{]|true|false)/.test(text);
}
