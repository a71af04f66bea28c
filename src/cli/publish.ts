import { formatCount, plural } from '../core/common/quantities.js';
import type { Flags } from '../core/plan/settings.js';
import { withWorkspace } from '../core/plan/workspace.js';
import { formatTable, printJson } from './format.js';
import { loadProject } from './project.js';

export async function bigquery(selection: string, flags: Flags & { json?: boolean }): Promise<number> {
  const { publishToBigQuery } = await import('../core/publish/bigquery.js');
  const attempt = { signal: new AbortController().signal, progress: (message: string) => console.error(message) };
  const tables = await withWorkspace(await loadProject(flags), (workspace) =>
    publishToBigQuery(workspace, selection, workspace.settings.dataset, attempt),
  );
  const rows = tables.map(({ table, replaced, dropped, unchanged, rows: sent }) => [
    table,
    ...[replaced, dropped, unchanged, sent].map(formatCount),
  ]);
  if (flags.json) printJson({ tables });
  else console.log(formatTable(['table', 'partitions replaced', 'dropped', 'unchanged', 'rows sent'], rows));
  return 0;
}

export async function duckdb(file: string, flags: Flags & { json?: boolean }): Promise<number> {
  const { publishToDuckDb } = await import('../core/publish/duckdb.js');
  const views = await withWorkspace(await loadProject(flags), (workspace) => publishToDuckDb(workspace, file));
  if (flags.json) printJson({ views });
  else console.log(`Wrote ${plural(views.length, 'view')} to ${file}.`);
  return 0;
}
