import { UsageError } from '../core/common/errors.js';
import { tableNameOf } from '../core/common/table-name.js';
import { classify } from '../core/engine/faults.js';
import type { Session } from '../core/engine/session.js';
import { sql } from '../core/engine/sql.js';
import { readQuery } from '../core/inspect/query/read.js';
import type { Flags } from '../core/plan/settings.js';
import { type Workspace, withWorkspace } from '../core/plan/workspace.js';
import { createHistoryTable, HISTORY_SCHEMA, HISTORY_TABLES } from '../core/runs/history/tables.js';
import { loadProject } from './project.js';
import type { Format } from './query-formats.js';
import { printRows } from './query-output.js';

const BEFORE_TABLE = String.raw`\b(from|join|describe|summarize|table|pivot|show)\s+|,\s*`;

async function refuseEmptyLake({ graph, lake }: Workspace): Promise<void> {
  for (const { key } of graph.assets) if ((await lake.table(key).snapshot()).metadata) return;
  throw new UsageError(`The lake ${lake.store.url} has no tables: check --lake, or run "ingot backfill" first.`);
}

/** `history.runs` and `history.steps`. Their bare names work too, where no asset has them. */
async function openHistory({ graph, lake }: Workspace, session: Session, text: string): Promise<void> {
  const plain = text.toLowerCase().replaceAll('"', '');
  for (const name of HISTORY_TABLES) {
    const isFree = !graph.assetsAndViews.some(({ key }) => tableNameOf(key) === name);
    const before = [String.raw`\b${HISTORY_SCHEMA}\.`, ...(isFree ? [BEFORE_TABLE] : [])].join('|');
    if (!new RegExp(String.raw`(${before})${name}\b`).test(plain)) continue;
    const table = await createHistoryTable(lake, session, name);
    if (isFree) await session.run(sql`CREATE TEMP VIEW ${sql.id(name)} AS FROM ${table}`);
  }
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
  const rows = sql.raw(`${statement}\n`);
  await withWorkspace(await loadProject(flags), (workspace) =>
    workspace.engine.withSession(async (session) => {
      await openHistory(workspace, session, text);
      const asked = { rows, isAlone: true, onUnbuilt: () => refuseEmptyLake(workspace) };
      await readQuery(workspace, session, asked, () =>
        printRows(workspace.engine, session, sql`(${rows})`, format),
      ).catch(blameSql);
    }),
  );
  return 0;
}
