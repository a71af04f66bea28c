import { codeOf, messageOf } from '../common/errors.js';

// DuckDB names the kind of each error at the start of its message.
const DUCKDB_ERROR = /^(?:Failed to extract statements: )?([A-Z][A-Za-z ]*) Error: /;
const PASSING_DUCKDB_ERRORS = ['IO', 'INTERRUPT', 'TransactionContext'];
const CODE_FAULTS = ['TypeError', 'ReferenceError', 'SyntaxError', 'RangeError'];
const DISK_FULL = /No space left on device|Disk quota exceeded/i;

export interface Fault {
  type: string;
  message: string;
  /** Another attempt cannot help. */
  permanent: boolean;
}

export function isDiskFull(error: unknown): boolean {
  return codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT' || DISK_FULL.test(messageOf(error));
}

/** Such as `Binder` or `IO`. Nothing, if the error is not DuckDB's. */
export function duckdbErrorKind(error: unknown): string | undefined {
  return DUCKDB_ERROR.exec(messageOf(error))?.[1];
}

/** Sorts an error into one that may pass, such as a lost connection, and one that needs a person. */
export function classify(error: unknown): Fault {
  const name = error instanceof Error ? error.name : 'Error';
  // DuckDB quotes the statement, which is long and holds the worker's paths.
  const message = messageOf(error).replace(/\s*\nLINE \d+:[\s\S]*/, '');
  if (isDiskFull(error)) {
    const mend = "Free some space under the lake or the worker's scratch folder, and run the backfill again.";
    return { type: 'DiskFull', message: `The disk is full. ${mend} (${message})`, permanent: true };
  }
  if (codeOf(error) === 'EACCES' || codeOf(error) === 'EROFS')
    return { type: 'PermissionDenied', message, permanent: true };
  const duckdbKind = duckdbErrorKind(error);
  if (duckdbKind) return { type: 'SqlError', message, permanent: !PASSING_DUCKDB_ERRORS.includes(duckdbKind) };
  // `fetch` reports a network fault as a TypeError with a cause.
  const isCodeFault = CODE_FAULTS.includes(name) && (error as Error).cause === undefined;
  return { type: name, message, permanent: name === 'UsageError' || name === 'DataError' || isCodeFault };
}
