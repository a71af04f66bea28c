import type { Allow } from '../../common/diagnostics.js';
import { tableNameOf } from '../../common/table-name.js';
import { allowable, check } from '../../define/checks.js';
import { multiAsset } from '../../define/define.js';
import { type LimitOptions, limitOptionsOf } from '../../define/limits.js';
import type { Asset } from '../../define/model.js';
import type { Dimensions, PartitionColumns, TableOptions } from '../../define/options.js';
import { Partitioning } from '../../define/partitioning.js';
import type { PartitionType } from '../../define/partitions.js';
import {
  assetKey,
  COMMON_OPTIONS,
  columns,
  partitions,
  TABLE_OPTIONS,
  validateAsset,
} from '../../define/schema/assets.js';
import {
  dependingOn,
  flag,
  names,
  oneOf,
  oneOrList,
  options,
  satisfying,
  text,
  textOrPattern,
  textThat,
  z,
} from '../../define/schema/parts.js';
import { refuseProblems, unknownColumn } from '../../define/validate.js';
import { toBatches } from '../../engine/batches.js';
import type { Columns } from '../../engine/columns.js';
import { typedColumns } from '../../engine/parquet.js';
import { type Sql, sql } from '../../engine/sql.js';
import { type Format, fileSource, openChunk, reportEmpty } from '../files/file-source.js';
import { CHOICES, type Choice, isYear, settingsOf } from './settings.js';
import { type FieldChoice, Shape } from './shape.js';
import { isEncoding } from './text/encodings.js';

/** Raise it whenever some file gives other rows than before. That makes every table of files stale. */
const READER_VERSION = 3;
export const FORMATS: readonly Format[] = ['json', 'csv', 'xml', 'parquet', 'xlsx'];
const REJECT_COLUMNS = { file: 'string', line: 'long', reason: 'string', text: 'string' } as const;

export interface FileAssetOptions<
  C extends Columns,
  Column extends string,
  Type extends PartitionType,
  Key extends string = never,
  Seen extends string = never,
  Path extends string = never,
> extends LimitOptions,
    TableOptions<C, Column | Key | Seen | Path> {
  /** `<pipeline>/<layer>/<name>`. What cannot be read goes to the table `<name>_rejects` beside it. */
  key: string;
  /** With several, each file's extension decides. */
  format: Format | readonly Format[];
  /** A folder's name or a wildcard, at any depth of the source, or a pattern for the path. Default: all files. */
  files?: string | RegExp;
  /** Read in place of the pipeline's source. It may hold the partition: `https://example.com/{yyyy}-{MM}.csv`. */
  url?: string;
  /** A source with no such files gives an empty table, and not an error. */
  optional?: boolean;
  /** A file belongs to the partition of the date in its path, such as `2018-11-01-events.json` or `2018/11/`, and of its `name=value` folders. */
  partitions?: Dimensions<Column, Type, Key>;
  /** Where the date is in a file's path, if Ingot cannot tell: `sales_{dd}.{MM}.{yyyy}`. */
  datePattern?: string;
  /** For files that are overwritten: keeps each state that a run sees, for good, with the time in this new column. */
  snapshotAt?: Seen;
  /** The name of a `string` column that gets the path of each row's file. */
  fileColumn?: Path;

  /** The field that a column reads: its exact name, several names if it was renamed, or its position from 1. */
  fields?: { readonly [Name in keyof NoInfer<C>]?: FieldChoice };
  /** A record without one of these is rejected. */
  required?: readonly NoInfer<keyof C & string>[];
  /** Columns that a file may be without, or `true` for all. A file in which no record has another fails. */
  mayLack?: true | readonly NoInfer<keyof C & string>[];
  /** Columns that only a header or a field's name can give. A file without a header has the others. */
  namedOnly?: readonly NoInfer<keyof C & string>[];
  /** Where the records are: `data.items` in JSON, `prices/quote` in XML. Columns may also read their parents' fields. */
  records?: string;
  /** The sheet of a workbook, or a pattern for several. Default: the one with the table's header. */
  sheet?: string | RegExp;
  /** For cells of a workbook that are merged down: whether each row has the value, or only the first. */
  mergedCells?: { readonly [Name in keyof NoInfer<C>]?: 'repeat' | 'once' };
  /** Between the fields of CSV. Default: the comma, semicolon, tab or `|` that fits the table. */
  delimiter?: string;

  /** The order of a date such as 3/4/2020. This and the options below default to the pipeline's settings. */
  dates?: Choice<'dates'>;
  /** The first of the hundred years that two digits can mean. */
  firstYear?: number;
  /** The decimal mark, for a number such as 1,234. */
  decimal?: Choice<'decimal'>;
  /** What 2024012209 is: a date with an hour, or seconds since 1970. */
  times?: Choice<'times'>;
  /** With `text`, quotes in CSV mean nothing. With `csv`, lines that they join are always one row. */
  quotes?: Choice<'quotes'>;
  /** Whether the `first` row is the header, or there is `none`. Default: the row that has the columns' names. */
  header?: Choice<'header'>;
  /** Of files that are not UTF-8 and do not say what they are, such as `windows-1252`. */
  encoding?: string;

  /** What the files are expected to have, such as `{ rejects: 20 }`. */
  allow?: Allow;
  /** A former key, whose tables this one takes over. */
  renamedFrom?: string;
  tags?: readonly string[];
}

const position = satisfying('a position from 1', (value) => Number.isSafeInteger(value) && (value as number) > 0);
const field = dependingOn((value) =>
  typeof value === 'number' ? position : Array.isArray(value) ? names.nonempty('must have a name') : text,
);

const FILE_ASSET = options(
  { key: assetKey, columns, format: oneOrList(oneOf(FORMATS)) },
  {
    ...COMMON_OPTIONS,
    ...TABLE_OPTIONS,
    ...Object.fromEntries(Object.entries(CHOICES).map(([name, choices]) => [name, oneOf(choices)])),
    files: textOrPattern,
    url: text,
    optional: flag,
    partitions,
    datePattern: text,
    snapshotAt: text,
    fileColumn: text,
    fields: z.record(field.optional()),
    required: names,
    mayLack: dependingOn((value) => (value === true ? flag : names)),
    namedOnly: names,
    records: textThat("a path such as 'data.items'", (path) => path !== ''),
    sheet: textOrPattern,
    mergedCells: z.record(oneOf(['repeat', 'once']).optional()),
    delimiter: textThat('one character other than a quote or a line break', (mark) => /^[^"\r\n]$/u.test(mark)),
    firstYear: satisfying('a year such as 1930', (year) => typeof year === 'number' && isYear(year)),
    encoding: textThat('a name such as windows-1252', isEncoding),
  },
);

type AnyOptions = FileAssetOptions<Columns, string, PartitionType, string, string, string>;

function* problemsOf(given: AnyOptions, read: Columns): Iterable<string> {
  const {
    fields = {},
    required = [],
    mayLack = [],
    namedOnly = [],
    fileColumn,
    snapshotAt,
    records,
    sheet,
    mergedCells,
    delimiter,
  } = given;
  const formats = [given.format].flat();
  if (formats.length === 0) yield 'format is an empty list';
  if (Object.keys(read).length === 0) yield 'it has no column to read from its files';
  const named = {
    fields: Object.keys(fields),
    mergedCells: Object.keys(mergedCells ?? {}),
    required,
    namedOnly,
    mayLack: mayLack === true ? [] : mayLack,
  };
  for (const [option, some] of Object.entries(named))
    for (const column of some) yield* unknownColumn('it', read, column, `for the option ${option}`);
  if (fileColumn !== undefined && (given.columns[fileColumn] ?? 'string') !== 'string')
    yield `the fileColumn ${fileColumn} must be a string`;
  if (snapshotAt !== undefined && Object.hasOwn(given.columns, snapshotAt))
    yield `snapshotAt must name a new column, not ${snapshotAt}`;
  const onlyFor = (option: string, value: unknown, ...some: Format[]): string[] =>
    value === undefined || some.some((format) => formats.includes(format))
      ? []
      : [`${option} is only for ${some.join(' and ')}`];
  yield* [
    ...onlyFor('records', records, 'json', 'xml'),
    ...onlyFor('sheet', sheet, 'xlsx'),
    ...onlyFor('mergedCells', mergedCells, 'xlsx'),
    ...onlyFor('delimiter', delimiter, 'csv'),
  ];
}

function declare(given: AnyOptions): { rows: Asset | undefined; rejects: Asset | undefined } {
  validateAsset(FILE_ASSET, given);
  const {
    key,
    description,
    descriptions,
    sortBy,
    checks = [],
    files,
    url,
    datePattern,
    snapshotAt,
    fileColumn,
  } = given;
  const { fields, required, mayLack, namedOnly, records, sheet, mergedCells, delimiter } = given;
  const { time, keyed } = new Partitioning([given.partitions ?? []].flat());
  const keys = keyed.map(({ column }) => column);
  // A key comes from the folder, even if the files have it too.
  const without = (left: readonly (string | undefined)[]): Columns =>
    Object.fromEntries(Object.entries(given.columns).filter(([column]) => !left.includes(column)));
  const read = without([...keys, fileColumn]);
  refuseProblems(key, problemsOf(given, read));
  const shape = new Shape({ columns: read, fields, required, namedOnly, mayLack });
  const stored: Columns = { ...without(keys), ...(fileColumn && { [fileColumn]: 'string' }) };

  const name = tableNameOf(key);
  const rejects = `${name}_rejects`;
  const rejected = (table: Sql): Sql => sql`SELECT file, line, reason FROM ${table}`;
  const readable = [
    check(
      'some records can be read',
      ({ table, output }) => sql`${rejected(output(rejects))} WHERE NOT EXISTS (FROM ${table})`,
    ),
    allowable(
      'rejects',
      check(`no rejects (see ${rejects})`, ({ output }) => rejected(output(rejects))),
      "correct the files, or the asset's columns and options",
    ),
  ];
  const formats = [given.format].flat();
  const selection = {
    key,
    formats,
    files,
    url,
    keys,
    datePattern,
    optional: given.optional ?? false,
    partitions: time,
    dropsFiles: Boolean(given.allow?.archived),
  };
  const source = fileSource({ ...selection, isSnapshot: snapshotAt !== undefined }, (context) =>
    settingsOf(context, { ...given, dateOrder: given.dates }),
  );
  const tables = multiAsset({
    key,
    partitions: given.partitions,
    tags: given.tags,
    ...limitOptionsOf(given),
    allow: given.allow,
    renamedFrom: given.renamedFrom,
    source: { ...source, snapshotAt },
    appendOnly: snapshotAt !== undefined,
    outputs: {
      [name]: {
        description,
        descriptions,
        columns: { ...stored, ...(snapshotAt && { [snapshotAt]: 'timestamp' }) },
        sortBy,
        checks: [...readable, ...checks],
      },
      [rejects]: { description: `What could not be read into ${name}, and why.`, columns: REJECT_COLUMNS },
    } as Record<string, TableOptions<Columns, string>>,
    version: JSON.stringify([
      READER_VERSION,
      formats,
      fields,
      required,
      mayLack,
      namedOnly,
      records,
      String(sheet),
      mergedCells,
      delimiter,
      fileColumn,
    ]),
    async transform(_, context) {
      const chunk = await openChunk(context);
      const { readChunk } = await import('./read.js');
      const seen = snapshotAt === undefined ? sql`` : sql`, ${chunk.snapshot?.seenAt ?? null} AS ${sql.id(snapshotAt)}`;
      const write = (rows: Sql): Promise<Sql> => context.write(name, sql`SELECT *${seen} FROM (${rows})`);
      const how = {
        shape,
        records,
        sheet,
        mergedCells,
        delimiter,
        fileColumn,
        keepCorrupt: context.allows('corruptData'),
      };
      const result = await readChunk(how, { ...context, chunk }, write);
      for (const finding of result.findings) context.report(finding);
      if (reportEmpty(context, chunk, result.emptyFiles))
        await write(sql`SELECT ${typedColumns(stored, () => sql`NULL`)}`);
      if (result.rejects.length > 0) await context.write(rejects, toBatches(REJECT_COLUMNS, result.rejects));
    },
  });
  return { rows: tables[name], rejects: tables[rejects] };
}

/** Declares a table of the records in the source's files, and a table of those that were rejected. */
export function fileAsset<
  const C extends Columns,
  Column extends string = never,
  Type extends PartitionType = never,
  Key extends string = never,
  const Seen extends string = never,
  const Path extends string = never,
>(
  options: FileAssetOptions<C, Column, Type, Key, Seen, Path>,
): {
  rows: Asset<C & PartitionColumns<Column, Type, Key> & Record<Seen, 'timestamp'> & Record<Path, 'string'>>;
  rejects: Asset<typeof REJECT_COLUMNS & PartitionColumns<Column, Type, Key>>;
} {
  return declare(options as AnyOptions) as never;
}
