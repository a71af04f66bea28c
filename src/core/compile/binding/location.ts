// Finds where in the project's own files something went wrong.
import { readFileSync } from 'node:fs';
import { isAbsolute, relative, sep } from 'node:path';
import type { CallStack } from '../../common/call-stack.js';
import { type Origin, originsOf, type Sql } from '../../engine/sql.js';
import { tokensOf } from '../../engine/sql-tokens.js';
import { type Frame, projectFrames } from '../frames.js';

export interface SourceLocation {
  /** Relative to the working folder. It is never absolute, because messages reach Temporal's history. */
  file?: string | undefined;
  line?: number | undefined;
  /** Known only in a .sql file. */
  column?: number | undefined;
  /** The lines around it, with a caret. */
  excerpt?: string | undefined;
}

const EXCERPT_WIDTH = 140;

function shortPath(path: string): string {
  const below = relative('.', path);
  const isOutside = below.startsWith(`..${sep}`) || isAbsolute(below);
  return (isOutside ? path.split(sep).slice(-2) : below.split(sep)).join('/');
}

function sourceOf(path: string): string | undefined {
  try {
    // As in a template's strings.
    return readFileSync(path, 'utf8')
      .replace(/^\uFEFF/, '')
      .replaceAll('\r\n', '\n');
  } catch {
    return undefined;
  }
}

const lineAt = (text: string, position: number): number => text.slice(0, position).split('\n').length;

function positionOf(text: string, { line, column }: Omit<Frame, 'path'>): number {
  return text.split('\n', line - 1).reduce((offset, { length }) => offset + length + 1, column - 1);
}

function excerptOf(text: string, position: number, linesAround: number): string {
  const line = lineAt(text, position);
  const column = position - positionOf(text, { line, column: 1 });
  const skipped = column < EXCERPT_WIDTH ? 0 : column - EXCERPT_WIDTH / 2;
  const first = Math.max(1, line - linesAround);
  const width = String(line + linesAround).length;
  return text
    .split('\n')
    .slice(first - 1, line + linesAround)
    .flatMap((code, index) => {
      const shown = code.replaceAll('\t', ' ').slice(skipped, skipped + EXCERPT_WIDTH);
      const row = `${String(first + index).padStart(width)} | ${shown}`.trimEnd();
      return first + index === line ? [row, `${' '.repeat(width)} | ${' '.repeat(column - skipped)}^`] : row;
    })
    .join('\n');
}

/** A place in a .sql file, whose text is given. */
export function locationInFile(path: string, source: string, position: number): SourceLocation {
  const line = lineAt(source, position);
  const column = position - positionOf(source, { line, column: 1 }) + 1;
  return { file: shortPath(path), line, column, excerpt: excerptOf(source, position, 2) };
}

/** The file and line of a frame, with that line of code if it is wanted. */
export function locationOfFrame(frame: Frame | undefined, { withCode = false } = {}): SourceLocation {
  if (!frame) return {};
  const source = withCode ? sourceOf(frame.path) : undefined;
  const excerpt = source && excerptOf(source, positionOf(source, frame), 0);
  return { file: shortPath(frame.path), line: frame.line, excerpt };
}

export function locationOfCall(stack: CallStack): SourceLocation {
  return locationOfFrame(projectFrames(stack)[0]);
}

/** Nothing, if the file has changed since it was loaded. */
function positionInSource(source: string, frame: Frame, { strings, index, offset }: Origin): number | undefined {
  let position = positionOf(source, { line: frame.line, column: 1 });
  for (const [at, text] of strings.entries()) {
    const found = source.indexOf(`${at === 0 ? '`' : '}'}${text}${at === strings.length - 1 ? '`' : '${'}`, position);
    if (found < 0) return undefined;
    if (at === index) return found + 1 + (offset ?? text.length);
    position = found + 1 + text.length;
  }
  return undefined;
}

/** Strings may hold secrets and a worker's paths. */
function withoutStrings(text: string): string {
  const pieces: string[] = [];
  let end = 0;
  for (const { text: string, start } of tokensOf(text).filter(({ kind }) => kind === 'string')) {
    pieces.push(text.slice(end, start), string.replace(/[^'\n]/g, '.'));
    end = start + string.length;
  }
  return pieces.join('') + text.slice(end);
}

/** Where a character of some SQL was written. Without a position, where the SQL starts. */
export function locationInSql(query: Sql, position: number | undefined): SourceLocation {
  // A statement of Ingot's own may have the author's at its end.
  const origins = originsOf(query, position ?? query.text.length - 1);
  const origin = (position === undefined ? origins.toReversed() : origins).find(
    ({ calledAt }) => projectFrames(calledAt).length > 0,
  );
  const frame = origin && projectFrames(origin.calledAt)[0];
  if (position === undefined) return locationOfFrame(frame);
  const inFile = origin && frame && /\.sql$/i.test(frame.path);
  if (inFile) return locationInFile(frame.path, origin.strings.join(''), origin.offset ?? 0);
  const rendered = (): string => excerptOf(withoutStrings(query.text), position, 2);
  const source = frame && sourceOf(frame.path);
  const found = origin && frame && source ? positionInSource(source, frame, origin) : undefined;
  if (!source || found === undefined) return { ...locationOfFrame(frame), excerpt: rendered() };
  // Text that was pasted in, such as a file of SQL, is not to be seen in the template.
  const isPasted = origin.offset === undefined && origin.strings.join('').trim() === '';
  return {
    ...locationOfFrame(frame),
    line: lineAt(source, found),
    excerpt: isPasted ? rendered() : excerptOf(source, found, 2),
  };
}

/** Lines to put below a message, each with its line break before it. */
export function formatLocation({ file, line, column, excerpt }: SourceLocation): string {
  return [file && `at ${file}:${line}${column ? `:${column}` : ''}`, excerpt]
    .map((text) => (text ? `\n${text}` : ''))
    .join('');
}
