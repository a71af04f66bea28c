import { listTables } from '../lake/drop.js';
import type { Workspace } from '../plan/workspace.js';

/** The lake's tables that no asset of the project declares. */
export function undeclaredTables({ graph, lake }: Workspace): Promise<string[]> {
  const declared = new Set(graph.assets.flatMap(({ key }) => [key, lake.renames.folderOf(key)]));
  return listTables(lake, (key) => !declared.has(key));
}
