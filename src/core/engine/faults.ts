import { codeOf, messageOf } from '../common/errors.js';

// DuckDB names the kind of each error at the start of its message.
const DUCKDB_ERROR = /^(?:Failed to extract statements: )?([A-Z][A-Za-z ]*) Error: /;
const PASSING_DUCKDB_ERRORS = ['IO', 'INTERRUPT', 'TransactionContext'];
const CODE_FAULTS = ['TypeError', 'ReferenceError', 'SyntaxError', 'RangeError'];
const DISK_FULL = /No space left on device|Disk quota exceeded/i;

/** DuckDB's errors about values quote them, also when other code has wrapped them. Those about a damaged file do not. */
const QUOTES_ROWS =
  /\b(Conversion|Invalid( Input)?|Out of Range|Constraint|Decimal|TransactionContext|INTERNAL) Error(?=: (?!No magic bytes|File '.*' too small))/;

/** V8 quotes the text that `JSON.parse` or `BigInt` could not read. */
const QUOTES_TEXT = /Unexpected token '.* is not valid JSON|^".*" is not valid JSON|Cannot convert .* to a BigInt/s;

/** What an error can carry besides its message. */
interface Annotations {
  /** Its message without the row values. */
  summary?: string;
  /** Its message with them, if `message` has none. */
  detail?: string;
  /** The end of its message, which names the author's file and line. */
  place?: string;
}

export interface Fault {
  type: string;
  /** It holds no value of a row, so it may reach Temporal, alerts and logs. */
  message: string;
  /** The whole message, if that may hold such values. It is only for the lake and the user's own screen. */
  detail: string | undefined;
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

/** Marks an error whose message has values of rows, with what can be said without them. */
export function quotingRows(error: Error, summary: string): Error {
  return Object.assign(error, { summary });
}

function wordingOf(error: unknown): Pick<Fault, 'message' | 'detail'> {
  // DuckDB quotes the statement, which is long and holds the worker's paths.
  const whole = messageOf(error).replace(/\s*\nLINE \d+:[\s\S]*/, '');
  const { summary, detail, place = '' }: Annotations = error instanceof Error ? (error as Annotations) : {};
  if (summary !== undefined) return { message: summary + place, detail: whole };
  if (QUOTES_TEXT.test(whole) && !QUOTES_ROWS.test(whole)) {
    const message = whole.replace(
      QUOTES_TEXT,
      (text) => `A value is not ${text.endsWith('JSON') ? 'valid JSON' : 'a whole number'}`,
    );
    return { message, detail: whole };
  }
  const found = QUOTES_ROWS.exec(whole);
  if (!found) return { message: whole, detail: typeof detail === 'string' ? detail : undefined };
  const opening = whole.slice(0, found.index) + found[0];
  return { message: `${opening} (its text is left out here, because it may quote rows)${place}`, detail: whole };
}

/** Sorts an error into one that may pass, such as a lost connection, and one that needs a person. */
export function classify(error: unknown): Fault {
  const name = error instanceof Error ? error.name : 'Error';
  const wording = wordingOf(error);
  if (isDiskFull(error)) {
    const remedy = "Free some space under the lake or the worker's scratch folder, and run the backfill again.";
    return {
      ...wording,
      type: 'DiskFull',
      message: `The disk is full. ${remedy} (${wording.message})`,
      permanent: true,
    };
  }
  if (codeOf(error) === 'EACCES' || codeOf(error) === 'EROFS')
    return { ...wording, type: 'PermissionDenied', permanent: true };
  const duckdbKind = duckdbErrorKind(error);
  if (duckdbKind) return { ...wording, type: 'SqlError', permanent: !PASSING_DUCKDB_ERRORS.includes(duckdbKind) };
  // `fetch` reports a network fault as a TypeError with a cause.
  const isCodeFault = CODE_FAULTS.includes(name) && (error as Error).cause === undefined;
  return { ...wording, type: name, permanent: name === 'UsageError' || name === 'DataError' || isCodeFault };
}
