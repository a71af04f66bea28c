import { UsageError } from '../../../common/errors.js';
import { check, warning } from '../../../define/checks.js';
import { multiAsset } from '../../../define/define.js';
import type { Asset, Rows } from '../../../define/model.js';
import type { Dimensions, PartitionColumns, TableOptions } from '../../../define/options.js';
import { Partitioning } from '../../../define/partitioning.js';
import type { PartitionType } from '../../../define/partitions.js';
import { toBatches } from '../../../engine/batches.js';
import type { Columns } from '../../../engine/columns.js';
import { isSql, type Sql, sql } from '../../../engine/sql.js';

import { type Format, fileSource, openChunk, snapshotsOf } from './listing.js';
import { Shape } from './shape.js';

/** Raising it makes every user's tables of files stale. */
const READER_VERSION = 1;
const FORMATS: readonly Format[] = ['json', 'csv', 'xml', 'parquet', 'xlsx'];
const REJECT_COLUMNS = { file: 'string', line: 'long', reason: 'string', text: 'string' } as const;

export interface FileAssetOptions<
  C extends Columns,
  Column extends string,
  Type extends PartitionType,
  Key extends string = never,
  Seen extends string = never,
> extends TableOptions<C, Column | Key | Seen> {
  /** `<pipeline>/<layer>/<name>`. What cannot be read goes to the table `<name>_rejects` beside it. */
  key: string;
  /** With several, each file's extension decides. */
  format: Format | readonly Format[];
  /** A folder's name or a wildcard, at any depth of the source, or a pattern for the path. Default: all files. */
  files?: string | RegExp;
  /** Read in place of the pipeline's source. It may hold the partition: `https://example.com/{yyyy}-{MM}.csv`. */
  url?: string;
  /** A file belongs to the partition of the date in its path, such as `2018-11-01-events.json` or `2018/11/`, and of its `name=value` folders. */
  partitions?: Dimensions<Column, Type, Key>;
  /** For files that are overwritten: keeps each state that a run sees, for good, with the time in this new column. */
  snapshotAt?: Seen;
  /** The field that a column reads, where their names differ by more than case and punctuation. */
  fields?: { readonly [Name in keyof NoInfer<C>]?: string };
  /** A record without one of these is rejected. */
  required?: readonly NoInfer<keyof C & string>[];
  /** Columns that a file may be without, or `true` for all. A file in which no record has another gets a warning. */
  mayLack?: true | readonly NoInfer<keyof C & string>[];
  /** Columns that only a header or a field's name can give. A file without a header has the others. */
  namedOnly?: readonly NoInfer<keyof C & string>[];
  /** The sheet of a workbook, or a pattern for several. Default: the one with the table's header. */
  sheet?: string | RegExp;
  /** A source with no such files gives an empty table, and not an error. */
  optional?: boolean;
  tags?: readonly string[];
}

/** Declares a table of the records in the source's files, and a table of those that were rejected. */
export function fileAsset<
  const C extends Columns,
  Column extends string = never,
  Type extends PartitionType = never,
  Key extends string = never,
  const Seen extends string = never,
>(
  options: FileAssetOptions<C, Column, Type, Key, Seen>,
): {
  rows: Asset<C & PartitionColumns<Column, Type, Key> & Record<Seen, 'timestamp'>>;
  rejects: Asset<typeof REJECT_COLUMNS & PartitionColumns<Column, Type, Key>>;
} {
  const { key, description, descriptions, sortBy, partitions, files, tags, snapshotAt } = options;
  const { time, keyed } = new Partitioning([partitions ?? []].flat());
  const keys = keyed.map(({ column }) => column);
  // A key comes from the folder, even if the files have it too.
  const columns: Columns = Object.fromEntries(
    Object.entries(options.columns ?? {}).filter(([column]) => !keys.includes(column)),
  );
  const { checks = [], fields = {}, required = [], mayLack = [], namedOnly = [], sheet, optional = false } = options;
  const formats = [options.format].flat();
  if (formats.length === 0 || !formats.every((format) => FORMATS.includes(format)))
    throw new UsageError(`The format of ${key} must be one of ${FORMATS.join(', ')}, not "${options.format}".`);
  const unknown = [...Object.keys(fields), ...required, ...namedOnly, ...(mayLack === true ? [] : mayLack)].find(
    (column) => !(column in columns),
  );
  if (unknown !== undefined) throw new UsageError(`${key} has no column "${unknown}".`);

  const name = String(key).replace(/.*\//, '');
  const rejects = `${name}_rejects`;
  const shape = new Shape({ columns, fields, required, namedOnly });
  const keyOf = (column: string) => shape.targets.find((target) => target.column === column)?.key;
  // An option that is not given leaves the version as it was before the option existed.
  const extras = [
    options.mayLack && { mayLack },
    sheet !== undefined && { sheet: String(sheet) },
    options.namedOnly && { namedOnly },
  ].filter(Boolean);
  const rejected = (table: Sql): Sql => sql`SELECT file, line, reason FROM ${table}`;
  const readable = [
    check(
      'some records can be read',
      ({ table, output }) => sql`${rejected(output(rejects))} WHERE NOT EXISTS (FROM ${table})`,
    ),
    warning(check(`no rejects (see ${rejects})`, ({ output }) => rejected(output(rejects)))),
  ];
  const source = fileSource({
    key,
    formats,
    files,
    optional,
    keys,
    url: options.url,
    partitions: snapshotAt === undefined ? time : undefined,
  });
  const tables = multiAsset({
    key,
    partitions,
    tags,
    source: snapshotAt === undefined ? source : snapshotsOf(source),
    appendOnly: snapshotAt !== undefined,
    outputs: {
      [name]: {
        description,
        descriptions,
        columns: { ...columns, ...(snapshotAt && { [snapshotAt]: 'timestamp' }) },
        sortBy,
        checks: [...readable, ...checks],
      },
      [rejects]: { description: `What could not be read into ${name}, and why.`, columns: REJECT_COLUMNS },
    } as Record<string, TableOptions<Columns, Column | Key>>,
    version: JSON.stringify([
      READER_VERSION,
      formats,
      shape.targets.map(({ key }) => key),
      required.map(keyOf),
      ...extras,
    ]),
    async transform(_, context) {
      const { chunk, leftOut } = await openChunk(context);
      const { Reader } = await import('./reader.js');
      const reader = new Reader({ shape, mayLack, sheet }, { ...context, chunk });
      const withTime = async (rows: Rows): Promise<Sql> =>
        sql`SELECT *, ${chunk.seenAt ?? null} AS ${sql.id(snapshotAt ?? '')} FROM ${isSql(rows) ? sql`(${rows})` : await context.db.load(columns, rows)}`;
      await reader.read(async (rows) => context.write(name, snapshotAt === undefined ? rows : await withTime(rows)));
      const unread = [...leftOut, ...reader.rejects];
      if (unread.length > 0) await context.write(rejects, toBatches(REJECT_COLUMNS, unread));
    },
  });
  return { rows: tables[name], rejects: tables[rejects] } as never;
}
