// Splits CSV into cells, more tolerantly than DuckDB: for the start of a file, and to repair one that DuckDB refuses.
import { literal } from '../convert/expressions.js';

const LINE = /[^\r\n]*/y;
const SPACES = / */y;
const UNDOUBLED = 'a quote inside a quoted field is not doubled';
const UNCLOSED = 'a quote is not closed, or one inside it is not doubled';

export interface Dialect {
  delimiter: string;
  /** Spaces are part of a value, unless the file puts one after every delimiter. */
  trim: boolean;
  hasQuotes: boolean;
}

export interface CsvRecord {
  cells: string[];
  /** Where its text ends, before the line break. */
  end: number;
  fault?: string;
}

/** The text ended first. If that was inside a quote, where the quote is. */
export interface Incomplete {
  openQuote: number | undefined;
}

function matchEnd(sticky: RegExp, text: string, from: number): number {
  sticky.lastIndex = from;
  sticky.test(text);
  return sticky.lastIndex;
}

export const afterBreak = (text: string, end: number): number => end + (text.startsWith('\r\n', end) ? 2 : 1);

export function countBreaks(text: string): number {
  if (!text.includes('\n') && !text.includes('\r')) return 0;
  return text.match(/\r\n?|\n/g)?.length ?? 0;
}

export class CsvSyntax {
  readonly #cellEnd: RegExp;
  readonly #plainLine: RegExp;

  constructor(readonly dialect: Dialect) {
    this.#cellEnd = new RegExp(`${literal(dialect.delimiter)}|[\\r\\n]|$`, 'g');
    const delimiter = `\\u${dialect.delimiter.charCodeAt(0).toString(16).padStart(4, '0')}`;
    const cell = String.raw`(?:"[^"\r\n]*(?:""[^"\r\n]*){0,99}"|[^"\r\n${delimiter}]*)`;
    const isNotBlank = String.raw`(?="?[^\s"${delimiter}])`;
    this.#plainLine = new RegExp(
      String.raw`${isNotBlank}(?:[^"\r\n]*|${cell}(?:${delimiter}${cell}){0,2000})\r?\n`,
      'y',
    );
  }

  /** Where the next line starts, if the one that starts here is plainly a whole record. */
  afterPlainLine(text: string, start: number): number | undefined {
    this.#plainLine.lastIndex = start;
    return this.#plainLine.test(text) ? this.#plainLine.lastIndex : undefined;
  }

  /** The cells of one line, with no regard to quotes. */
  split(line: string): string[] {
    const cells = line.split(this.dialect.delimiter);
    return this.dialect.trim ? cells.map((cell) => cell.trim()) : cells;
  }

  /** The record that starts here. Unless `isLast`, more text follows. */
  read(text: string, start: number, isLast: boolean): CsvRecord | Incomplete {
    const end = matchEnd(LINE, text, start);
    const line = text.slice(start, end);
    // A carriage return at the very end may be half of a line break.
    const isCut = (at: number): boolean =>
      !isLast && (at === text.length || (at === text.length - 1 && text[at] === '\r'));
    if (isCut(end)) return { openQuote: undefined };
    if (!this.dialect.hasQuotes || !line.includes('"')) return { cells: this.split(line), end };

    const record = this.#readQuoted(text, start);
    if ('cells' in record && isCut(record.end)) return { openQuote: undefined };
    const isBroken = 'cells' in record ? record.fault !== undefined : isLast;
    return (isBroken && this.#readEscaped(line, end)) || record;
  }

  /** Some programs write a quote as \" and not as "". */
  #readEscaped(line: string, end: number): CsvRecord | undefined {
    const doubled = line.replace(/\\[\\"]/g, (pair) => (pair === '\\"' ? '""' : pair));
    const record = doubled === line ? undefined : this.#readQuoted(doubled, 0);
    return record && 'cells' in record && !record.fault ? { cells: record.cells, end } : undefined;
  }

  #endOfCell(text: string, from: number): number {
    this.#cellEnd.lastIndex = from;
    return (this.#cellEnd.exec(text) as RegExpExecArray).index;
  }

  #readQuoted(text: string, start: number): CsvRecord | Incomplete {
    const { trim, delimiter } = this.dialect;
    const cells: string[] = [];
    for (let at = start; ; ) {
      if (trim) at = matchEnd(SPACES, text, at);
      // DuckDB allows one space before a quote, and a part that was joined on may start with a byte-order mark.
      const isPadded = (text[at] === ' ' && delimiter !== ' ') || (at === start && text[at] === '\ufeff');
      const opening = isPadded ? at + 1 : at;
      let end: number;
      if (text[opening] === '"') {
        let closing = text.indexOf('"', opening + 1);
        while (closing >= 0 && text[closing + 1] === '"') closing = text.indexOf('"', closing + 2);
        if (closing < 0) return { openQuote: opening };
        end = this.#endOfCell(text, closing + 1);
        const inside = text.slice(opening + 1, closing);
        if (matchEnd(SPACES, text, closing + 1) >= end) cells.push(inside.replaceAll('""', '"'));
        else {
          // Text follows the closing quote. That is harmless in `"Heroes" (live)`, which was never a quoted field.
          const whole = text.slice(at, end);
          const fault = /[\r\n]/.test(inside) ? UNCLOSED : /" *$/.test(whole.slice(-80)) ? UNDOUBLED : undefined;
          if (fault) return { cells, end: matchEnd(LINE, text, opening), fault };
          cells.push(whole);
        }
      } else {
        end = this.#endOfCell(text, at);
        cells.push(trim ? text.slice(at, end).trim() : text.slice(at, end));
      }
      if (!text.startsWith(delimiter, end)) return { cells, end };
      at = end + delimiter.length;
    }
  }
}
