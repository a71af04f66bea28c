// How DuckDB's strict reader splits a CSV file, once its start has shown the dialect and the header.
import { type Sql, sql } from '../../../engine/sql.js';
import { literal, matches } from '../convert/expressions.js';
import { looksLike } from '../convert/scalars.js';
import { anyOf, cellName, fileNumber, type Layout, TEXT } from '../layout.js';
import { IGNORED_IN_NAMES } from '../shape.js';
import type { Dialect } from './csv-syntax.js';
import type { Grid } from './grid.js';
import { blocksOf, type SplitJob } from './job.js';

const MOST_COLUMNS = 2000;
const ADJACENT_QUOTES = /[^"](?:"")*" +"/;
const OVERLAP = 200;

/** Even when strict, DuckDB reads `"a" "b"` as `a b`, and its fields do not show that it did. */
export async function hasAdjacentQuotes(job: SplitJob): Promise<boolean> {
  let tail = '';
  for await (const [block] of blocksOf({ ...job, isHeadOnly: false, progress: () => job.progress(0) })) {
    if (ADJACENT_QUOTES.test(tail + block.toString('latin1', 0, OVERLAP))) return true;
    if ((block.includes('" "') || block.includes('"  ')) && ADJACENT_QUOTES.test(block.toString('latin1'))) return true;
    tail = block.subarray(-OVERLAP).toString('latin1');
  }
  return false;
}

/** Whether the first, the last and most other lines of a record are each as wide as a row. */
function mayJoinRows(cells: readonly Sql[], delimiter: string, { names, width }: Grid): Sql {
  const whole = sql`concat_ws(${delimiter}, ${sql.join(cells.map((cell) => sql`coalesce(${cell}, '')`))})`;
  const areWide = sql`list_transform(regexp_split_to_array(${whole}, '[\r\n]+'),
    lambda line: len(string_split(line, ${delimiter})) IN (${names.length}, ${width}))`;
  return sql`list_transform([${areWide}], lambda wide: wide[1] AND wide[-1] AND 2 * list_sum(wide) > len(wide))[1]`;
}

/** Nothing if only the splitter can read the file. A row that it would treat specially is irregular. */
export function csvLayout(grid: Grid, dialect: Dialect & { skipped: number; lineEnd: string }): Layout | undefined {
  const { names, width, headerKeys, settings, sink } = grid;
  const { delimiter, hasQuotes, skipped, lineEnd } = dialect;
  const { shape, fields } = sink;
  const positions = shape.targets.map((target) => {
    const sources = fields.sourcesOf(target).map(({ path }) => path[0]);
    return names.flatMap((name, index) => (sources.includes(name) ? index : []));
  });
  if (dialect.trim || grid.hasLaterHeader || width > MOST_COLUMNS || positions.some(({ length }) => length > 1))
    return undefined;

  const scan: Layout['scan'] = (files) => {
    const cells = Array.from({ length: width }, (_, index) => sql.id(`field ${index}`));
    const read = positions.map(([position]) => (position === undefined ? undefined : cells[position]));
    const hasText = (cell: Sql): Sql =>
      sql`CASE WHEN ${cell} BETWEEN '!' AND '~' THEN true ELSE NOT coalesce(${matches(cell, '')}, true) END`;
    const isFilled = sql`CASE ${sql.join(
      cells.map((cell) => sql`WHEN ${hasText(cell)} THEN true`),
      sql` `,
    )} ELSE false END`;
    const irregular = cells.slice(names.length).map(hasText);
    if (hasQuotes && settings.quotes !== 'csv' && names.length > 1) {
      const hasBreak = anyOf(cells.map((cell) => sql`contains(${cell}, ${lineEnd.slice(-1)})`));
      irregular.push(sql`CASE WHEN ${hasBreak} THEN ${mayJoinRows(cells, delimiter, grid)} END`);
    }
    // A repeated header fails to convert, unless every column could take its names as values.
    const isRefused = shape.targets.some(
      ({ type, index }) => read[index] && names.every((name) => looksLike(name, type) === false),
    );
    const [key] = headerKeys;
    if (key && !isRefused) {
      const name = `(?i)\ufeff?"?${[...key].map(literal).join(`${IGNORED_IN_NAMES}*`)}${IGNORED_IN_NAMES}*"?`;
      irregular.push(...cells.map((cell) => matches(cell, name)));
    }
    const quote = hasQuotes ? '"' : '';
    return sql`SELECT ${fileNumber(files)} AS file, NULL::BIGINT AS line, NULL::VARCHAR AS text,
        ${anyOf(irregular)} AS is_irregular,
        ${sql.join(read.map((cell, index) => sql`${cell ?? null} AS ${cellName({ index })}`))}
      FROM read_csv(${sql.paths(files.map(({ path }) => path))}, auto_detect = false, strict_mode = true, header = false,
        compression = 'none', hive_partitioning = false, skip = ${skipped}, delim = ${delimiter}, quote = ${quote},
        escape = ${quote}, columns = {${sql.join(cells.map((cell) => sql`${cell}: 'VARCHAR'`))}})
      WHERE ${isFilled}`;
  };
  return {
    key: JSON.stringify([dialect, names, width]),
    types: positions.map(({ length }) => (length > 0 ? TEXT : undefined)),
    hasLines: false,
    scan,
  };
}
