// Turns DuckDB's errors, which speak of the whole statement that Ingot made, into errors about the author's SQL.
import { messageOf } from '../../common/errors.js';
import { nearest } from '../../common/nearest.js';
import type { Step } from '../../define/model.js';
import type { Sql } from '../../engine/sql.js';
import { plainName, tokensOf } from '../../engine/sql-tokens.js';
import { locationInSql, type SourceLocation } from './location.js';

export interface SqlProblem extends SourceLocation {
  message: string;
  /** A column that is not there, and the one that was most likely meant. */
  typo?: { typed: string; meant: string } | undefined;
}

const QUOTED_LINE = /\s*\n(LINE (\d+): )(.*)\n( *)\^[\s\S]*/;
const CANDIDATES = /\n\s*Candidate (?:bindings|tables):+(.*)/;
const UNKNOWN_COLUMN =
  /(?:Referenced column|have a column named|Could not find key) "?([^"\n]+?)"?(?: not found| in struct|$)|Column "(.+)" (?:does not exist on|in \w+ list not found)/m;
const UNKNOWN_TABLE = /Referenced table "(.+)" not found|Table with name (.+) does not exist/;
/** How far to each side the line that DuckDB quotes is compared with the query. */
const COMPARED = 60;

const nameIn = (pattern: RegExp, message: string): string | undefined => pattern.exec(message)?.slice(1).find(Boolean);

function commonLength(a: string, at: number, b: string, from: number, step: 1 | -1): number {
  let length = 0;
  while (
    length < COMPARED &&
    b[from + step * length] !== undefined &&
    a[at + step * length] === b[from + step * length]
  )
    length++;
  return length;
}

/** The place in the query that looks most like the one which DuckDB marks, and among equals is on the same line. */
function markedPosition(message: string, text: string): number | undefined {
  const [, label = '', line, quoted, indent = ''] = QUOTED_LINE.exec(message) ?? [];
  if (quoted === undefined) return undefined;
  const caret = indent.length - label.length;
  let best = { position: undefined as number | undefined, score: 0 };
  let [lineNumber, counted] = [1, 0];
  for (const { start } of tokensOf(text)) {
    for (; counted < start; counted++) if (text[counted] === '\n') lineNumber++;
    const after = commonLength(text, start, quoted, caret, 1);
    if (after === 0) continue;
    const score =
      after + commonLength(text, start - 1, quoted, caret - 1, -1) + (lineNumber === Number(line) ? 0.5 : 0);
    if (score > best.score) best = { position: start, score };
  }
  // A letter or two agree by chance when the mark is in Ingot's own part of the statement.
  return best.score >= Math.min(6, quoted.trim().length) ? best.position : undefined;
}

function positionOf(message: string, text: string, name: string | undefined): number | undefined {
  if (message.includes('syntax error at end of input')) return Math.max(0, text.trimEnd().length - 1);
  const marked = markedPosition(message, text);
  const tokens = name === undefined ? [] : tokensOf(text).filter(({ start }) => start >= (marked ?? 0));
  const named = (marked === undefined ? tokens : tokens.slice(0, 3)).find(
    (token) => token.kind === 'name' && plainName(token.text) === name?.toLowerCase(),
  );
  return named?.start ?? marked;
}

/** Of the few names that DuckDB offers, or else of those that the step has to hand. */
function nearestColumn(typed: string, message: string, text: string, step: Step): string | undefined {
  const offered = CANDIDATES.exec(message)?.[1]?.match(/[^".]+(?="(?:,|\s*$))/g) ?? [];
  const tables = [...Object.values(step.inputs).map(({ asset }) => asset), ...Object.values(step.outputs)];
  const aliases = tokensOf(text).filter((_, index, tokens) => tokens[index - 1]?.text.toLowerCase() === 'as');
  const known = [
    ...tables.flatMap(({ columns }) => Object.keys(columns)),
    ...aliases.map((alias) => plainName(alias.text)),
  ];
  const isOther = (name: string): boolean => name.toLowerCase() !== typed.toLowerCase();
  return nearest(typed, offered.filter(isOther)) ?? nearest(typed, known.filter(isOther));
}

function adviceOnTable(typed: string, message: string, step: Step): string {
  const inputs = Object.keys(step.inputs);
  const input = inputs.includes(typed) ? typed : nearest(typed, inputs);
  if (message.includes('Table with name')) return input ? ` Did you mean the input \${${input}}?` : '';
  const offered = CANDIDATES.exec(message)?.[1]?.match(/(?<=")[^", ]+(?=")/g) ?? [];
  const meant = nearest(typed, [...offered, ...inputs]);
  return meant ? ` Did you mean "${meant}"?` : '';
}

export function explainSqlError(error: unknown, query: Sql, step: Step): SqlProblem {
  const whole = messageOf(error).replace(/^Failed to extract statements: /, '');
  const [column, table] = [nameIn(UNKNOWN_COLUMN, whole), nameIn(UNKNOWN_TABLE, whole)];
  const location = locationInSql(query, positionOf(whole, query.text, column ?? table));
  const message = whole.replace(QUOTED_LINE, '').replace(/\n\s*Candidate functions:[\s\S]*/, '');
  const [headline = ''] = message.split('\n');
  const sentence = headline.replace(/[.!]?$/, '.');
  if (table !== undefined) return { ...location, message: sentence + adviceOnTable(table, whole, step) };
  const meant = column && nearestColumn(column, whole, query.text, step);
  if (column && meant)
    return { ...location, message: `${sentence} Did you mean "${meant}"?`, typo: { typed: column, meant } };
  if (!message.includes('Cannot prepare multiple statements')) return { ...location, message };
  const advice = "A PIVOT is several, unless it lists its values: ON colour IN ('red', 'blue')";
  return { ...location, message: `Invalid Input Error: A query must be one statement. ${advice}.` };
}
