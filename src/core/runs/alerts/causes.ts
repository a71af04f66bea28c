import { digest } from '../../common/digest.js';

const CAUSE_LIMIT = 300;
const PLACE_IN_CODE = /\nat \S+:\d+.*/s;
const CHECK_FAILURE = /^\S+ failed the check .*: \d+ rows?$/;
/** DuckDB's errors that are about the query or the machine. Its others may repeat a value without quoting it. */
const SAFE_SQL_ERROR = /^(Failed to extract statements: )?(Binder|Catalog|Parser|Out of Memory) Error: /;
const OTHER_SQL_ERROR =
  /\b(?:Conversion|Invalid Input|Out of Range|Constraint|Invalid|Mismatch Type|INTERNAL) Error(?=: )/;
/** From the first quote or bracket to the last, since a value may hold any of them, or else to the end. */
const QUOTED = /(?:(?<![\p{L}\p{N}])'|["“`{[])(?:.*["”'`}\]]|.*)/su;

/** Why something failed, without the values of the data that an error may repeat. */
export function causeWithoutData(message: string): string {
  const lines = message.replace(PLACE_IN_CODE, '').split('\n');
  if (lines.every((line) => CHECK_FAILURE.test(line))) return lines.join('; ').slice(0, CAUSE_LIMIT);
  const [first = ''] = lines;
  if (SAFE_SQL_ERROR.test(first)) return first.slice(0, CAUSE_LIMIT);
  const kind = OTHER_SQL_ERROR.exec(first);
  const text = kind ? `${first.slice(0, kind.index)}${kind[0]} on a value of the data` : first;
  // A value of several lines has no closing quote on the first.
  return text.replace(lines.length > 1 ? new RegExp(`${QUOTED.source}.*`, 'su') : QUOTED, '…').slice(0, CAUSE_LIMIT);
}

/** The same for two causes that differ only in their counts, times or ids. */
export function causeId(cause: string): string {
  return digest(cause.replace(/[\w-]*\d[\w-]*( rows?)?/g, '#')).slice(0, 8);
}
