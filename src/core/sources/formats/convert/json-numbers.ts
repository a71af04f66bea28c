// DuckDB and JavaScript both parse a JSON number as a double, so a title of 1.10 would lose its zero and an amount its
// last digits. Such a number is made a string first, with a mark before its spelling.
import { type Sql, sql } from '../../../engine/sql.js';

/**
 * Starts a number that the file's syntax says is one, as in JSON or a workbook. Its point is a decimal point, and proves
 * nothing about the file's text. Unicode reserves this code for the internal use of programs.
 */
export const NUMERAL = '\ufdd0';

/** Too many digits for a double. */
export const LONG_NUMBER = String.raw`(?:^|[:,\[])\s*-?(?:[\d.]{17}|[\d.]+[eE])`;
/** Also what a double would spell in another way. */
export const RESPELLED_NUMBER = String.raw`${LONG_NUMBER}|(?:^|[:,\[])\s*(?:-?\d+\.\d+0\b|-?0\.0000|-0\b|NaN|-?Infinity)`;

const TOKEN = String.raw`("(?:[^"\\]|\\.)*")|(-?\d[\d.eE+-]*|NaN|-?Infinity)`;

/** Valid JSON with every number marked. */
export function markNumbers(json: Sql): Sql {
  // A replacement cannot be conditional, so every token gets brackets, and the empty ones of strings are removed.
  const bracketed = sql`replace(regexp_replace(${json}, ${TOKEN}, ${'\\1\x01\\2\x02'}, 'g'), ${'\x01\x02'}, '')`;
  return sql`replace(replace(${bracketed}, ${'\x01'}, ${`"${NUMERAL}`}), ${'\x02'}, '"')`;
}

/** JSON with its marked numbers as they were spelled. JSON has no NaN or infinity, so they become null and text. */
export function unmarkNumbers(json: Sql): Sql {
  const finite = sql`regexp_replace(${json}, ${String.raw`"${NUMERAL}(-?\d[^"]*)"`}, '\1', 'g')`;
  return sql`CASE WHEN contains(${json}, ${NUMERAL})
    THEN replace(replace(${finite}, ${`"${NUMERAL}NaN"`}, 'null'), ${`"${NUMERAL}`}, '"') ELSE ${json} END`;
}
