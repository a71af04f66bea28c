// What cannot be read: a record, which becomes a reject, or a whole file, which fails the step.
import { DataError } from '../../common/errors.js';

export const RECORD_LIMIT = 16_000_000;
export const REJECT_LIMIT = 100_000;
export const REJECT_TEXT_LENGTH = 1000;

export interface Reject {
  line: number;
  reason: string;
  text: string;
}

/** Ends the reading of a file. `inFile` adds the file's name. */
export class Unreadable extends Error {
  constructor(
    reason: string,
    readonly line?: number,
  ) {
    super(reason);
  }

  inFile({ path, format }: { path: string; format: string }): DataError {
    const unit = format === 'parquet' || format === 'xlsx' ? 'row' : 'line';
    return new DataError(
      `Cannot read ${path}${this.line === undefined ? '' : ` at ${unit} ${this.line}`}: ${this.message}.`,
    );
  }
}

export function tooLong(line: number, cause?: string): Unreadable {
  const reason = `a record is longer than ${RECORD_LIMIT.toLocaleString('en')} characters`;
  return new Unreadable(cause ? `${reason}: ${cause}` : reason, line);
}

export function tooManyRejects({ reason, line }: Reject): Unreadable {
  const limit = REJECT_LIMIT.toLocaleString('en');
  return new Unreadable(`more than ${limit} records were rejected, the last for this: ${reason}`, line);
}

/** The start of a record, for the table of rejects. */
export function excerpt(text: string): string {
  if (text.length <= REJECT_TEXT_LENGTH) return text;
  return `${text.slice(0, REJECT_TEXT_LENGTH).replace(/\p{Cs}$/u, '')}… (${text.length} characters in all)`;
}
