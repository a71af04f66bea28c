// Edits of compiled SQL that keep the author's comments and layout.
import { plainName, type Token, tokensOf } from '../../core/engine/sql-tokens.js';

export interface Edit {
  start: number;
  end: number;
  text: string;
}

export const EPHEMERAL_PREFIX = '__dbt__cte__';

export const endOf = (token: Token): number => token.start + token.text.length;
export const codeTokens = (text: string): Token[] => tokensOf(text).filter(({ kind }) => kind !== 'comment');
/** Names and keywords in lower case and without quotes, and any other token as it is. */
export const wordOf = (token: Token | undefined): string =>
  token?.kind === 'name' ? plainName(token.text) : (token?.text ?? '');

/** The edits must not overlap. */
export function applyEdits(text: string, edits: readonly Edit[]): string {
  const sorted = edits.toSorted((a, b) => a.start - b.start);
  const pieces = sorted.map((edit, index) => text.slice(sorted[index - 1]?.end ?? 0, edit.start) + edit.text);
  return pieces.join('') + text.slice(sorted.at(-1)?.end ?? 0);
}

/** Removes the spaces and the runs of empty lines that Jinja leaves, and a last semicolon. */
export function tidy(text: string): string {
  const tokens = tokensOf(text);
  const last = tokens.findLast(({ kind }) => kind !== 'comment');
  const pieces = tokens.map((token, index) => {
    const lines = text.slice(index === 0 ? token.start : endOf(tokens[index - 1] as Token), token.start).split('\n');
    const gap = '\n'.repeat(Math.min(2, lines.length - 1)) + lines.at(-1);
    return token === last && token.text === ';' ? gap : gap + token.text;
  });
  return pieces.join('').trim();
}

function closingBracket(tokens: readonly Token[], opening: number): number {
  let depth = 0;
  for (let index = opening; index < tokens.length; index++) {
    depth += Number(tokens[index]?.text === '(') - Number(tokens[index]?.text === ')');
    if (depth === 0) return index;
  }
  return tokens.length - 1;
}

/** dbt pastes each ephemeral model at the start of its reader's WITH clause. They become views. */
export function withoutEphemerals(text: string): string {
  const tokens = codeTokens(text);
  const isPasted = (index: number): boolean =>
    wordOf(tokens[index]).startsWith(EPHEMERAL_PREFIX) &&
    wordOf(tokens[index + 1]) === 'as' &&
    tokens[index + 2]?.text === '(';
  const first = tokens.findIndex((_, index) => isPasted(index));
  if (first < 0) return text;
  let next = closingBracket(tokens, first + 2) + 1;
  while (tokens[next]?.text === ',' && isPasted(next + 1)) next = closingBracket(tokens, next + 3) + 1;
  const hasOwn = tokens[next]?.text === ',';
  const [from, to] = (hasOwn ? [tokens[first], tokens[next]] : [tokens[first - 1], tokens[next - 1]]) as [Token, Token];
  return text.slice(0, from.start) + text.slice(endOf(to)).replace(/^ +/, '');
}

/** `SELECT *` of a table or a subquery, with some columns cast and then some renamed. */
export function selectAll(from: string, casts: readonly string[], renames: readonly string[]): string {
  const replaced = `select * replace (${casts.join(', ')}) from ${from}`;
  if (renames.length === 0) return casts.length > 0 ? replaced : `select * from ${from}`;
  return `select * rename (${renames.join(', ')}) from ${casts.length > 0 ? `(${replaced})` : from}`;
}
