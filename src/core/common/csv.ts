// One rule for text in the CSV of the command and of the web page. The patterns mean the same to JavaScript and DuckDB.

/** A spreadsheet runs a cell that starts so, even in quotes, after blanks or in its full-width form. */
export const FORMULA = '^[\t\r\n]|^[\t\n\f\r \u00a0\u3000\ufeff]*[-=+@＝＋－＠]';
/** It starts like a formula, but there is nothing in it to run. */
export const SIGNED_NUMBER = '^[-+][0-9]*[.]?[0-9]+$';
/** Text with one of these needs quotes. Some spreadsheets split at semicolons and tabs too. */
export const SEPARATORS = [...',";\t\r\n'];

const [formula, signedNumber] = [new RegExp(FORMULA), new RegExp(SIGNED_NUMBER)];

/** The text, with an apostrophe in front if a spreadsheet would run it. */
export function disarmed(text: string): string {
  return formula.test(text) && !signedNumber.test(text) ? `'${text}` : text;
}

export function quoted(text: string): string {
  return `"${text.replaceAll('"', '""')}"`;
}
