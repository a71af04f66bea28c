// Works out a fileAsset's options from one file: guesses from its start, and then reads it all to correct them.
import { withUnitsCompared } from '../../../common/diagnostics.js';
import { DataError } from '../../../common/errors.js';
import type { TransformContext } from '../../../define/model.js';
import { type ColumnType, nearestType } from '../../../engine/columns.js';
import { sql } from '../../../engine/sql.js';
import type { InputFile } from '../../files/file-source.js';
import { Unreadable } from '../faults.js';
import { readChunk } from '../read.js';
import type { ReaderSettings } from '../settings.js';
import { type FieldChoice, nameKey, Shape } from '../shape.js';
import type { RecordOptions } from '../split/job.js';
import { describeParquet } from '../split/parquet.js';
import { localFile, localText } from '../text/local-text.js';
import { SAMPLERS, type Sample } from './sample.js';
import { columnName, typeOf, widen } from './types.js';

export type GivenOptions = RecordOptions & Pick<ReaderSettings, 'encoding'>;

export interface Inferred {
  columns: Record<string, ColumnType>;
  fields: Record<string, FieldChoice>;
  options: GivenOptions & Sample['options'];
  /** The options that the file needs and cannot settle, each with its choices. */
  questions: Record<string, string>;
  rows: number;
  /** What would still fail the asset. */
  problems: string[];
}

type Context = Pick<TransformContext, 'db' | 'scratch' | 'signal'>;

/** What a reader's message asks for, and an answer with which the rest of the file can be checked. */
const QUESTIONS: [asks: RegExp, option: string, choices: string, trial: ReaderSettings][] = [
  [/option dates: 'm/, 'dates', "'day-first' or 'month-first'", { dateOrder: 'day-first' }],
  [/option dates: 'd/, 'dates', "'day-first', 'month-first' or 'year-first'", { dateOrder: 'day-first' }],
  [/option decimal:/, 'decimal', "'point' or 'comma'", { decimal: 'point' }],
  [/option firstYear:/, 'firstYear', 'the earliest year that two digits can mean', { firstYear: 1930 }],
  [/option quotes:/, 'quotes', "'csv' if a value may span lines, or else 'text'", { quotes: 'csv' }],
];

const REFUSAL = /([\p{L}\p{N}_]+)[\w.]* (?:is not of type|mix )/u;

async function guess(file: InputFile, given: GivenOptions, context: Context) {
  const { format } = file;
  const isText = format !== 'parquet' && format !== 'xlsx';
  const local = await (isText ? localText(file, { ...context, encoding: given.encoding }) : localFile(file, context));
  try {
    if (format === 'parquet') {
      const { columns, wide } = await describeParquet(local.path, context.db);
      const types = columns.map(
        ({ name, type }): ColumnType => (wide.includes(name) ? 'decimal(38,9)' : nearestType(type)),
      );
      return { names: columns.map(({ name }) => name), types, options: {} };
    }
    const { fields, options } = await SAMPLERS[format](local.path, local.bytes, given);
    const types = fields.names.map((name, index) =>
      typeOf(columnName(name), fields.values[index] ?? [], format === 'xml'),
    );
    return { names: fields.names, types, options };
  } catch (error) {
    throw error instanceof Unreadable ? error.inFile(file) : error;
  } finally {
    await local.release();
  }
}

/** A column for each field, with an entry in `fields` wherever its name alone would not find that field. */
function declare(
  names: readonly string[],
  types: readonly ColumnType[],
  hasHeader: boolean,
): Pick<Inferred, 'columns' | 'fields'> {
  const [columns, fields]: [Inferred['columns'], Inferred['fields']] = [Object.create(null), Object.create(null)];
  const taken = new Set<string>();
  for (const [index, name] of names.entries()) {
    const plain = columnName(name) || `column_${index + 1}`;
    // JavaScript would move a key that is a number to the front.
    const base = /^\d/.test(plain) ? `column_${plain}` : plain;
    const column = taken.has(nameKey(base)) ? `${base}_${index + 1}` : base;
    taken.add(nameKey(column));
    columns[column] = types[index] as ColumnType;
    const twins = names.filter((other) => nameKey(other) === nameKey(name));
    if (hasHeader && (name === '' || names.indexOf(name) < index)) fields[column] = index + 1;
    else if (hasHeader && (twins.some((twin) => twin !== name) || nameKey(column) !== nameKey(name)))
      fields[column] = name;
  }
  return { columns, fields };
}

export async function inferOptions(file: InputFile, given: GivenOptions, context: Context): Promise<Inferred> {
  const { names, types, options: found } = await guess(file, given, context);
  if (names.length === 0) throw new DataError(`No records were found in ${file.path}, read as ${file.format}.`);
  const options: Inferred['options'] = { ...given, ...found };
  const { columns, fields } = declare(names, types, options.header !== 'none');
  const questions: Inferred['questions'] = {};
  const chunk = { files: [file], siblings: [file], encoding: options.encoding, header: options.header };

  for (;;) {
    let rows = 0;
    const problems = await readChunk(
      { ...options, shape: new Shape({ columns, fields }) },
      { ...context, chunk, progress() {} },
      async (query) => {
        // Every value is computed, or DuckDB would skip the conversions that may fail.
        const [counted] = await context.db.rows<{ rows: bigint }>(
          sql`SELECT count(*) AS rows, count(COLUMNS(*)) FROM (${query})`,
        );
        rows = Number(counted?.rows);
      },
    ).then(
      ({ rejects, findings }) => [
        ...withUnitsCompared(findings).map(({ message }) => message),
        ...rejects.map(({ line, reason }) => `Line ${line}: ${reason}`),
      ],
      (error: unknown) => (error instanceof DataError ? [error.message] : Promise.reject(error)),
    );

    const asked = QUESTIONS.filter(
      ([asks, option]) => !questions[option] && problems.some((problem) => asks.test(problem)),
    );
    for (const [, option, choices, trial] of asked) {
      questions[option] = choices;
      Object.assign(chunk, trial);
    }
    const refusing = new Map(problems.map((problem) => [REFUSAL.exec(problem)?.[1], problem]));
    const narrow = Object.entries(columns).filter(
      ([column, type]) => refusing.has(column) && type !== 'json' && (type !== 'string' || file.format === 'json'),
    );
    if (asked.length > 0) continue;
    if (narrow.length === 0) return { columns, fields, options, questions, rows, problems };
    for (const [column, type] of narrow) columns[column] = widen(column, type, refusing.get(column) ?? '');
  }
}
