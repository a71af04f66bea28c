import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { classify } from '../activities/faults.js';
import { tableSchema, type Workspace, withWorkspace } from '../activities/workspace.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import { UsageError } from '../errors.js';
import type { Asset } from '../graph/model.js';
import { Scanner } from '../lake/scan.js';
import { createViews, scanTable } from '../lake/views.js';
import { type Flags, loadProject } from '../settings.js';
import type { QUERY_FORMATS } from './commands/lake.js';
import { formatTable, plural } from './format.js';

type Format = (typeof QUERY_FORMATS)[number];

const TABLE_ROWS = 1000;
const CELL_WIDTH = 100;
const COPY_OPTIONS = {
  csv: sql`FORMAT csv, HEADER`,
  json: sql`FORMAT json, ARRAY true`,
  parquet: sql`FORMAT parquet, COMPRESSION zstd`,
};
const WRONG_SQL = /^(Parser|Binder|Catalog) Error|Failed to extract statements/;

/** Only the tables that a query names are opened, unless it asks about the catalog. */
function tablesIn(text: string, assets: readonly Asset[]): Asset[] {
  if (/^\s*show\b|information_schema|duckdb_/i.test(text)) return [...assets];
  const words = new Set(text.toLowerCase().match(/\w+/g));
  return assets.filter(({ key }) => words.has(key.replace(/.*\//, '')));
}

async function printTable(session: Session, query: Sql): Promise<void> {
  const reader = await session.connection.streamAndReadUntil(
    sql`SELECT COLUMNS(*)::VARCHAR FROM ${query}`.text,
    TABLE_ROWS + 1,
  );
  const cell = (value: unknown): string => {
    const text = String(value ?? 'NULL');
    return text.length > CELL_WIDTH ? `${text.slice(0, CELL_WIDTH - 1)}…` : text;
  };
  const rows = reader.getRows();
  console.log(
    formatTable(
      reader.columnNames(),
      rows.slice(0, TABLE_ROWS).map((row) => row.map(cell)),
    ),
  );
  console.error(
    rows.length > TABLE_ROWS
      ? `The first ${TABLE_ROWS} rows; --format csv gives them all.`
      : plural(rows.length, 'row'),
  );
}

async function print({ engine }: Workspace, session: Session, query: Sql, format: Format): Promise<void> {
  if (format === 'table') return printTable(session, query);
  if (format === 'arrow') throw new UsageError('Arrow output is not available.');
  await engine.withFolder(async (folder) => {
    const file = join(folder, 'result');
    await session.run(sql`COPY (FROM ${query}) TO ${file} (${COPY_OPTIONS[format]})`);
    await pipeline(createReadStream(file), process.stdout, { end: false });
  });
}

export async function query(text: string, flags: Flags & { format: Format; json?: boolean }): Promise<number> {
  const format = flags.json ? 'json' : flags.format;
  if (process.stdout.isTTY && (format === 'arrow' || format === 'parquet')) {
    throw new UsageError(`--format ${format} is binary: redirect it to a file.`);
  }
  await withWorkspace(await loadProject(flags), (workspace) =>
    Scanner.use(undefined, async (scanner) => {
      const { graph, lake, engine } = workspace;
      const snapshots = await Promise.all(
        graph.assets.map(({ key }) => lake.store.stat(`${key}/_delta_log/${'0'.repeat(20)}.json`)),
      );
      const named = tablesIn(text, graph.assets);
      if (named.length > 0 && !snapshots.some(Boolean)) {
        throw new UsageError(`The lake ${lake.store.url} has no tables: check --lake, or run "ingot backfill" first.`);
      }
      const tables = new Map<string, Sql>();
      for (const asset of named) tables.set(asset.key, await scanTable(lake, scanner, asset.key, tableSchema(asset)));
      await engine.withSession(async (session) => {
        await session.run(sql`SET preserve_insertion_order = true`);
        await createViews(session, tables);
        // The user's SQL is the point of this command. As a subquery it can only read.
        await print(
          workspace,
          session,
          sql`(${sql.raw(text.replace(/[\s;]+$/, ''))}
          )`,
          format,
        ).catch((error: unknown) => {
          const { message } = classify(error, { lake: lake.store.url, scratch: engine.scratch });
          throw WRONG_SQL.test(message) ? new UsageError(message.replace(/\s*\n\s*/g, ' ')) : error;
        });
      });
    }),
  );
  return 0;
}
