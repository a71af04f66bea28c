import { UsageError } from '../core/common/errors.js';
import { tableNameOf } from '../core/common/table-name.js';
import type { Asset } from '../core/define/model.js';
import { rowsThroughViews } from '../core/define/views.js';
import { classify } from '../core/engine/faults.js';
import type { Session } from '../core/engine/session.js';
import { type Sql, sql } from '../core/engine/sql.js';
import { assetNamed } from '../core/inspect/table-names.js';
import { tableSchema } from '../core/lake/asset-table.js';
import { Scanner } from '../core/lake/scan.js';
import { createViews, scanTable } from '../core/lake/views.js';
import type { Flags } from '../core/plan/settings.js';
import { type Workspace, withWorkspace } from '../core/plan/workspace.js';
import { createHistoryTable, HISTORY_SCHEMA, HISTORY_TABLES } from '../core/runs/history/tables.js';
import { loadProject } from './project.js';
import type { Format } from './query-formats.js';
import { printRows } from './query-output.js';

const nameOf = ({ key }: Asset): string => tableNameOf(key);
const dotted = ({ key }: Asset): Sql => sql.join(key.split('/').map(sql.id), sql`.`);

const ASKS_CATALOG = /^\s*show\b|information_schema|duckdb_/i;
/** A name where a table stands, with its pipeline and layer if they are given. */
const TABLE_NAME = /\b(?:from|join|describe|summarize)\s+([\w".]+)(?![\w".(])/gi;

const BEFORE_TABLE = String.raw`\b(from|join|describe|summarize|table|pivot|show)\s+|,\s*`;

/** The tables that a query reads by name, as far as that shows without parsing it. */
function namesIn(text: string): string[] {
  const names = [...text.matchAll(TABLE_NAME)].map(([, name = '']) => name.replaceAll('"', '').toLowerCase());
  return names.filter((name) => !new RegExp(String.raw`\b${name}"?\s+as\s*\(`, 'i').test(text));
}

async function builtAmong({ lake }: Workspace, assets: readonly Asset[]): Promise<Asset[]> {
  const snapshots = await Promise.all(assets.map(({ key }) => lake.table(key).snapshot()));
  return assets.filter((_, index) => snapshots[index]?.metadata);
}

/** Only the tables that a query mentions are opened, unless it asks about the catalog. */
async function openTables(workspace: Workspace, scanner: Scanner, session: Session, text: string): Promise<void> {
  const { graph, lake } = workspace;
  const words = new Set(text.toLowerCase().match(/\w+/g));
  const mentioned = graph.assetsAndViews.filter((asset) => words.has(nameOf(asset)));
  const stored = await builtAmong(workspace, mentioned);
  const built = mentioned.filter((asset) => asset.step.isView || stored.includes(asset));
  const readsLake = namesIn(text).some((name) => mentioned.map(nameOf).includes(name.replace(/.*\./, '')));
  if (readsLake && built.length === 0 && (await builtAmong(workspace, graph.assets)).length === 0) {
    throw new UsageError(`The lake ${lake.store.url} has no tables: check --lake, or run "ingot backfill" first.`);
  }
  // It refuses a name that could mean two of them.
  for (const name of namesIn(text)) assetNamed(built, name);

  const tables = new Map<string, Sql>();
  const asksCatalog = ASKS_CATALOG.test(text);
  const scan = (table: Asset): Promise<Sql> => scanTable(lake, scanner, table.key, tableSchema(table));
  for (const asset of asksCatalog ? graph.assetsAndViews : mentioned) {
    // A view with an error fails only a query that names it.
    if (asset.step.isView && asset.step.compiled.failure && !mentioned.includes(asset)) continue;
    tables.set(asset.key, await rowsThroughViews(asset, scan));
  }
  await createViews(session, tables);
  // A bare name prefers a table that is built to an empty namesake.
  for (const asset of asksCatalog ? [] : built) {
    await session.run(sql`CREATE OR REPLACE TEMP VIEW ${sql.id(nameOf(asset))} AS FROM ${dotted(asset)}`);
  }
}

/** `history.runs` and `history.steps`. Their bare names work too, where no asset has them. */
async function openHistory({ graph, lake }: Workspace, session: Session, text: string): Promise<void> {
  const plain = text.toLowerCase().replaceAll('"', '');
  for (const name of HISTORY_TABLES) {
    const isFree = !graph.assetsAndViews.some((asset) => nameOf(asset) === name);
    const before = [String.raw`\b${HISTORY_SCHEMA}\.`, ...(isFree ? [BEFORE_TABLE] : [])].join('|');
    if (!new RegExp(String.raw`(${before})${name}\b`).test(plain)) continue;
    const table = await createHistoryTable(lake, session, name);
    if (isFree) await session.run(sql`CREATE TEMP VIEW ${sql.id(name)} AS FROM ${table}`);
  }
}

/** Parsed by itself first, so that a syntax error quotes the user's text and not the brackets around it. */
async function refuseNonQuery(session: Session, statement: string, rows: Sql): Promise<void> {
  const { count } = await session.use((connection) => connection.extractStatements(statement));
  if (count > 1 || !(await session.parses(sql`FROM ${rows}`)))
    throw new UsageError('Give one query that only reads: SELECT, DESCRIBE, SUMMARIZE or SHOW.');
}

function blameSql(error: unknown): never {
  const { type, permanent, message, detail = message } = classify(error);
  throw type === 'SqlError' && permanent ? new UsageError(detail.replace(/\s*\n\s*/g, ' ')) : error;
}

export async function query(text: string, flags: Flags & { format: Format; json?: boolean }): Promise<number> {
  const format = flags.json ? 'json' : flags.format;
  if (process.stdout.isTTY && (format === 'arrow' || format === 'parquet')) {
    throw new UsageError(`--format ${format} is binary: redirect it to a file.`);
  }
  const statement = text.replace(/[\s;]+$/, '');
  if (statement === '') throw new UsageError('The query is empty: try "SHOW ALL TABLES".');
  // The user's SQL is the point of this command. The line break ends a comment on its last line.
  const rows = sql.raw(`(${statement}\n)`);
  await withWorkspace(await loadProject(flags), (workspace) =>
    Scanner.use(undefined, (scanner) =>
      workspace.engine.withSession(async (session) => {
        await session.run(sql`SET preserve_insertion_order = true`);
        await refuseNonQuery(session, statement, rows).catch(blameSql);
        await openTables(workspace, scanner, session, text);
        await openHistory(workspace, session, text);
        await printRows(workspace.engine, session, rows, format).catch(blameSql);
      }),
    ),
  );
  return 0;
}
