/** One record of a file, before it has types. A number is the text that spelled it. */
export interface Entry {
  /** Where it starts. The first line is 1. */
  line: number;
  names: readonly string[];
  values: readonly unknown[];
  /** Why it cannot be a row, if the file's syntax already says so. */
  fault?: string;
  text(): string;
}

/** What a parser may know of the table, to tell a header from a row. Names are as `nameKey` gives them. */
export interface Header {
  /** In the order of a file that has no header. */
  names: readonly string[];
  required: readonly string[];
}

/** Turns a file's text into entries, a block at a time. */
export type Parser = (text: AsyncIterable<string>, layout: Header) => AsyncIterable<Entry[]>;

/** Ends the reading of a file. The reader adds the file's name. */
export class Unreadable extends Error {
  constructor(
    reason: string,
    readonly line?: number,
  ) {
    super(reason);
  }
}

export const RECORD_LIMIT = 16_000_000;

export function tooLong(line: number): Unreadable {
  return new Unreadable(`a record is longer than ${RECORD_LIMIT.toLocaleString('en')} characters`, line);
}

export function faulty(line: number, fault: string, text: string): Entry {
  return { line, names: [], values: [], fault, text: () => text };
}

/** `userId`, `user_id` and `User ID` are one name. `_id` is not `id`. */
export function nameKey(name: string): string {
  return name
    .trim()
    .toLowerCase()
    .replace(/(?!^)[\s_.-]/g, '');
}

export function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}
