import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { disarmed, FORMULA, NEEDS_QUOTES, quoted, SIGNED_NUMBER } from '../core/common/csv.js';
import { printableJson } from '../core/common/printable-json.js';
import { plural } from '../core/common/quantities.js';
import { parseDuckdbType } from '../core/engine/columns.js';
import type { Engine } from '../core/engine/engine.js';
import { toJsonText } from '../core/engine/nested.js';
import type { Session } from '../core/engine/session.js';
import { type Sql, sql } from '../core/engine/sql.js';
import { formatTable, printable } from './format.js';
import { writeOutput } from './output.js';
import type { Format } from './query-formats.js';

const TABLE_ROWS = 1000;
const CELL_WIDTH = 100;
const NOT_TEXT = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(.*\)|BOOLEAN|DATE|TIME[A-Z_ ]*)$/;
/** All of JSON up to the next number that is not finite. */
const UP_TO_NAN = String.raw`((?:[^"NI-]|-[^I]|"(?:[^"\\]|\\.)*")*)(?:-?Infinity|NaN)`;

const BARE_LINES = sql`FORMAT csv, HEADER false, QUOTE '', ESCAPE ''`;
const JSON_ARRAY = sql`PREFIX ${'[\n\t'}, NEW_LINE ${',\n\t'}, SUFFIX ${'\n]\n'}`;

async function printTable(session: Session, rows: Sql): Promise<void> {
  const result = await session.result(sql`SELECT COLUMNS(*)::VARCHAR FROM ${rows} LIMIT ${TABLE_ROWS + 1}`);
  const cell = (value: unknown): string => {
    const text = String(value ?? 'NULL');
    return text.length > CELL_WIDTH ? `${text.slice(0, CELL_WIDTH - 1).replace(/\p{Cs}$/u, '')}…` : text;
  };
  const body = (await result.getRows()).slice(0, TABLE_ROWS).map((row) => row.map(cell));
  await writeOutput(`${formatTable(result.columnNames(), body)}\n`);
  const isCut = result.rowCount > TABLE_ROWS;
  console.error(isCut ? `The first ${TABLE_ROWS} rows; --format csv gives them all.` : plural(body.length, 'row'));
}

async function columnsOf(session: Session, rows: Sql): Promise<{ name: string; type: string }[]> {
  return session.rows(sql`SELECT column_name AS name, column_type AS type FROM (DESCRIBE FROM ${rows})`);
}

/** The lines of a CSV file, as one column. DuckDB's own writer would leave `a;=1+1` without quotes. */
async function csvLines(session: Session, rows: Sql): Promise<{ header: string; lines: Sql }> {
  const columns = await columnsOf(session, rows);
  const cells = columns.map(({ name, type }) => {
    const text = sql`${sql.id(name)}::VARCHAR`;
    if (NOT_TEXT.test(type)) return sql`coalesce(${text}, '')`;
    const isFormula = sql`regexp_matches(${text}, ${FORMULA}) AND NOT regexp_matches(${text}, ${SIGNED_NUMBER})`;
    const safe = sql`if(${isFormula}, ${"'"} || ${text}, ${text})`;
    return sql`coalesce(if(regexp_matches(${text}, ${NEEDS_QUOTES}), '"' || replace(${safe}, '"', '""') || '"', ${safe}), '')`;
  });
  const names = columns.map(({ name }) =>
    new RegExp(NEEDS_QUOTES).test(name) ? quoted(disarmed(name)) : disarmed(name),
  );
  return { header: `${names.join(',')}\n`, lines: sql`(SELECT concat_ws(',', ${sql.join(cells)}) FROM ${rows})` };
}

/** Each row as JSON text. JSON has no NaN or infinity, but DuckDB would write them. */
async function jsonLines(session: Session, rows: Sql): Promise<Sql> {
  const members = (await session.describe(sql`FROM ${rows}`)).map(({ name, type }) => {
    const column = sql.id(name);
    const key = `${JSON.stringify(name)}:`;
    if (/^(FLOAT|DOUBLE)$/.test(type))
      return sql`${key} || if(isfinite(${column}), to_json(${column})::VARCHAR, 'null')`;
    const text = toJsonText(column, parseDuckdbType(type));
    if (!/\b(FLOAT|DOUBLE|JSON|VARIANT)\b/.test(type)) return sql`${key} || ${text}`;
    // With one more at the end, each match starts where the last ended, and so never inside a string.
    return sql`${key} || left(regexp_replace(${text} || 'NaN', ${UP_TO_NAN}, '\1null', 'g'), -4)`;
  });
  return sql`(SELECT '{' || concat_ws(',', ${sql.join(members)}) || '}' FROM ${rows})`;
}

/** A file or a pipe gets text as it is. A terminal would obey its control characters, so there they are spelled out. */
async function print(text: AsyncIterable<string> | Iterable<string>, spell: (line: string) => string): Promise<void> {
  for await (const piece of text) await writeOutput(process.stdout.isTTY ? piece.replace(/[^\n\t]+/g, spell) : piece);
}

async function printBytes(bytes: AsyncIterable<Uint8Array>): Promise<void> {
  for await (const piece of bytes) await writeOutput(piece);
}

/** Writes a relation to standard output, without holding it in memory. */
export async function printRows(engine: Engine, session: Session, rows: Sql, format: Format): Promise<void> {
  const copy = (relation: Sql, options: Sql, send: (file: string) => Promise<void>): Promise<void> =>
    engine.withFolder(async (folder) => {
      const file = join(folder, 'result');
      await session.run(sql`COPY (FROM ${relation}) TO ${file} (${options})`);
      await send(file);
    });
  switch (format) {
    case 'table':
      return printTable(session, rows);
    case 'csv': {
      const { header, lines } = await csvLines(session, rows);
      return copy(lines, BARE_LINES, async (file) => {
        await print([header], printable);
        await print(createReadStream(file, 'utf8'), printable);
      });
    }
    case 'json':
      return copy(await jsonLines(session, rows), sql`${BARE_LINES}, ${JSON_ARRAY}`, (file) =>
        print(createReadStream(file, 'utf8'), printableJson),
      );
    case 'parquet':
      return copy(rows, sql`FORMAT parquet, COMPRESSION zstd`, (file) => printBytes(createReadStream(file)));
    case 'arrow': {
      const { toIpc } = await import('../core/engine/arrow/ipc.js');
      return printBytes(toIpc(session.batches(rows)));
    }
  }
}
