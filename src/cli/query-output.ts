import { closeSync, createReadStream, openSync, readSync } from 'node:fs';
import { join } from 'node:path';
import { disarmed, FORMULA, quoted, SEPARATORS, SIGNED_NUMBER } from '../core/common/csv.js';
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
const NOT_TEXT = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(.*\)|BOOLEAN|UUID|DATE|TIME[A-Z_ ]*)$/;
/** All of JSON up to the next number that is not finite. */
const UP_TO_NAN = String.raw`((?:[^"NI-]|-[^I]|"(?:[^"\\]|\\.)*")*)(-?Infinity|NaN)`;
const READ_BYTES = 1 << 18;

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

/** A relation's columns. A name that it repeats gets a suffix. */
function columnsOf(session: Session, rows: Sql): Promise<{ name: string; type: string }[]> {
  return session.describe(sql`FROM ${rows}`);
}

/** Empty text is quoted to tell it from NULL. A regular expression for each cell would double the time of an export. */
function csvCell(text: Sql): Sql {
  const startsPlainly = sql`(ascii(${text}) | 32) BETWEEN ascii('a') AND ascii('z') OR ascii(${text}) BETWEEN ascii('0') AND ascii('9')`;
  const isFormula = sql`regexp_matches(${text}, ${FORMULA}) AND NOT regexp_matches(${text}, ${SIGNED_NUMBER})`;
  const safe = sql`CASE WHEN ${startsPlainly} THEN ${text} WHEN ${isFormula} THEN ${"'"} || ${text} ELSE ${text} END`;
  const needsQuotes = [sql`strlen(${text}) = 0`, ...SEPARATORS.map((sign) => sql`contains(${text}, ${sign})`)];
  return sql`if(${sql.join(needsQuotes, sql` OR `)}, '"' || replace(${safe}, '"', '""') || '"', ${safe})`;
}

/** The cells of a CSV file, with their quotes. DuckDB's own writer would leave `a;=1+1` without any. */
async function csvCells(session: Session, rows: Sql): Promise<{ header: string; cells: Sql }> {
  const columns = await columnsOf(session, rows);
  const texts = columns.map(({ name, type }) =>
    NOT_TEXT.test(type) ? sql.id(name) : sql`${sql.id(name)}::VARCHAR AS ${sql.id(name)}`,
  );
  const cells = columns.map(({ name, type }) => (NOT_TEXT.test(type) ? sql.id(name) : csvCell(sql.id(name))));
  const names = columns.map(({ name }) =>
    SEPARATORS.some((sign) => name.includes(sign)) ? quoted(disarmed(name)) : disarmed(name),
  );
  return {
    header: `${names.join(',')}\n`,
    cells: sql`(SELECT ${sql.join(cells)} FROM (SELECT ${sql.join(texts)} FROM ${rows}))`,
  };
}

/** JSON has no NaN or infinity, but DuckDB writes them as bare words. They become strings, as in PostgreSQL. */
function withQuotedNan(json: Sql, type: string): Sql {
  if (!/\b(FLOAT|DOUBLE|JSON|VARIANT)\b/.test(type)) return json;
  // With one more at the end, each match starts where the last ended, and so never inside a string.
  const quotedNan = /^(FLOAT|DOUBLE)$/.test(type)
    ? sql`'"' || ${json} || '"'`
    : sql`left(regexp_replace(${json} || 'NaN', ${UP_TO_NAN}, '\1"\2"', 'g'), -5)`;
  return sql`if(contains(${json}, 'NaN') OR contains(${json}, 'Infinity'), ${quotedNan}, ${json})`;
}

/** Each row as JSON text. */
async function jsonLines(session: Session, rows: Sql): Promise<Sql> {
  const columns = await columnsOf(session, rows);
  const texts = columns.map(
    ({ name, type }) => sql`${toJsonText(sql.id(name), parseDuckdbType(type))} AS ${sql.id(name)}`,
  );
  const members = columns.map(
    ({ name, type }, at) =>
      sql`${`${at === 0 ? '{' : ','}${JSON.stringify(name)}:`}, ${withQuotedNan(sql.id(name), type)}`,
  );
  return sql`(SELECT concat(${sql.join(members)}, '}') FROM (SELECT ${sql.join(texts)} FROM ${rows}))`;
}

async function printAll(pieces: AsyncIterable<string | Uint8Array>): Promise<void> {
  for await (const piece of pieces) await writeOutput(piece);
}

/** Each piece is valid until the next is asked for. A new buffer for each would take several times as long. */
async function* bytesOf(path: string): AsyncIterable<Uint8Array> {
  const [file, buffer] = [openSync(path, 'r'), Buffer.allocUnsafe(READ_BYTES)];
  try {
    for (let size = readSync(file, buffer); size > 0; size = readSync(file, buffer)) yield buffer.subarray(0, size);
  } finally {
    closeSync(file);
  }
}

/** A file or a pipe gets text as it is. A terminal would obey its control characters, so there they are spelled out. */
async function printText(header: string, file: string, spell: (line: string) => string): Promise<void> {
  const { isTTY } = process.stdout;
  const shown = (text: string): string => (isTTY ? text.replace(/[^\n\t]+/g, spell) : text);
  await writeOutput(shown(header));
  await printAll(isTTY ? createReadStream(file, 'utf8').map(shown) : bytesOf(file));
}

/** Writes a relation to standard output, once all its rows are known, without holding it in memory. */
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
      const { header, cells } = await csvCells(session, rows);
      return copy(cells, BARE_LINES, (file) => printText(header, file, printable));
    }
    case 'json':
      return copy(await jsonLines(session, rows), sql`${BARE_LINES}, ${JSON_ARRAY}`, (file) =>
        printText('', file, printableJson),
      );
    case 'parquet':
      return copy(rows, sql`FORMAT parquet, COMPRESSION zstd`, (file) => printAll(bytesOf(file)));
    case 'arrow': {
      const { toIpc } = await import('../core/engine/arrow/ipc.js');
      return printAll(toIpc(session.batches(rows)));
    }
  }
}
