import { formatCount, plural } from '../core/common/quantities.js';
import type { Flags } from '../core/plan/settings.js';
import { withWorkspace } from '../core/plan/workspace.js';
import type { Published } from '../core/publish/changes.js';
import { formatTable, printJson } from './format.js';
import { loadProject } from './project.js';

type PublishFlags = Flags & { json?: boolean };

const attempt = { signal: new AbortController().signal, progress: (message: string) => console.error(message) };

function printCounts(tables: readonly Published[], { json }: PublishFlags): number {
  const rows = tables.map(({ table, replaced, dropped, unchanged, rows: sent }) => [
    table,
    ...[replaced, dropped, unchanged, sent].map(formatCount),
  ]);
  if (json) printJson({ tables });
  else console.log(formatTable(['table', 'partitions replaced', 'dropped', 'unchanged', 'rows sent'], rows));
  return 0;
}

export async function bigquery(selection: string, flags: PublishFlags): Promise<number> {
  const { publishToBigQuery } = await import('../core/publish/bigquery.js');
  const tables = await withWorkspace(await loadProject(flags), (workspace) =>
    publishToBigQuery(workspace, selection, workspace.settings.dataset, attempt),
  );
  return printCounts(tables, flags);
}

export async function postgres(
  selection: string,
  { url, schema, ...flags }: PublishFlags & { url?: string; schema?: string },
): Promise<number> {
  const { publishToPostgres } = await import('../core/publish/postgres.js');
  const project = await loadProject({ ...flags, publishUrl: url, publishSchema: schema });
  return printCounts(
    await withWorkspace(project, (workspace) => publishToPostgres(workspace, selection, attempt)),
    flags,
  );
}

export async function duckdb(file: string, flags: PublishFlags): Promise<number> {
  const { publishToDuckDb } = await import('../core/publish/duckdb.js');
  const views = await withWorkspace(await loadProject(flags), (workspace) => publishToDuckDb(workspace, file));
  if (flags.json) printJson({ views });
  else console.log(`Wrote ${plural(views.length, 'view')} to ${file}.`);
  return 0;
}
