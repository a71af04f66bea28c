/** One record of a file, before it has types. A number is the text that spelled it, unless it is whole and short. */
export interface Entry {
  /** Where it starts. The first line is 1. */
  line: number;
  names: readonly string[];
  values: readonly unknown[];
  /** Its values come from JSON, so a string is one, and not the text of some other value. */
  isJson?: boolean;
  /** Why it cannot be a row, if the file's syntax already says so. */
  fault?: string;
  text(): string;
}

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

export function isTooLong(utf8: Buffer): boolean {
  return utf8.length > RECORD_LIMIT && utf8.toString().length > RECORD_LIMIT;
}

export function tooLong(line: number, cause?: string): Unreadable {
  const reason = `a record is longer than ${RECORD_LIMIT.toLocaleString('en')} characters`;
  return new Unreadable(cause ? `${reason}: ${cause}` : reason, line);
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
