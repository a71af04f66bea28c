import { type Undone, undoCommits } from '../build/undo.js';
import { UsageError } from '../common/errors.js';
import { shortId } from '../common/history.js';
import { plural } from '../common/quantities.js';
import { listForks } from '../lake/forks.js';
import type { Workspace } from '../plan/workspace.js';
import { readRun } from './history/read.js';

export type { Undone };

/** An undo commits under its run's id with this before it, so it can be undone too. */
const OF_UNDOS = /^(undo-)*/;

/**
 * Puts back what a run replaced or dropped, and removes the partitions that it created. The run is named as for
 * `ingot runs`. A refusal is a UsageError, and changes nothing. Nor does `dryRun`, which gives the same answer.
 */
export async function undoRun(
  workspace: Workspace,
  name: string,
  { dryRun }: { dryRun?: boolean | undefined } = {},
): Promise<Undone> {
  const { lake } = workspace;
  if (lake.branch !== undefined)
    throw new UsageError('A run is undone in the lake, not in a branch: leave out --branch.');
  const prefix = OF_UNDOS.exec(name)?.[0] ?? '';
  const run = name === prefix ? undefined : await readRun(lake, name.slice(prefix.length));
  if (!run) throw new UsageError(`The lake ${lake.store.url} has no run "${name}": "ingot runs" lists them.`);
  if (run.endedAt === null)
    throw new UsageError(`The run ${shortId(run.id)} has not ended: cancel it or wait for it, and undo it then.`);
  if (run.branch !== null && !run.isPromotion) {
    throw new UsageError(
      `The run ${shortId(run.id)} built the branch ${run.branch}, and left the lake as it was: "ingot branch delete" removes a branch.`,
    );
  }
  // What it built of a replacement that was not swapped in never reached the table.
  const unswapped = new Set((await listForks(lake)).map(({ key }) => key));
  const built = run.steps
    .filter(({ outcome }) => outcome === 'built' && prefix === '')
    .flatMap(({ tables }) => tables.map(({ asset }) => asset))
    .filter((key) => !unswapped.has(key));
  const target = { id: prefix + run.id, startedAt: Date.parse(run.startedAt), built: new Set(built) };
  const undone = await undoCommits(workspace, target, dryRun);
  return { ...undone, id: undone.id.replace(run.id, shortId(run.id)) };
}

/** A line for each table, as the command and the page show them. */
export function describeUndone({ tables, appendOnly }: Undone): { changes: string[]; notices: string[] } {
  const changes = tables.map(({ table, restored, removed, isReshaped }) => {
    const parts = [
      restored > 0 && `${plural(restored, 'partition')} put back`,
      removed > 0 && `${plural(removed, 'new partition')} removed`,
      isReshaped && 'its earlier columns and partitions',
    ];
    return `${table}: ${parts.filter(Boolean).join(', ') || 'the results of its earlier checks'}`;
  });
  const notices = appendOnly.map((key) => `${key} is append-only, so it keeps the rows that the run added.`);
  return { changes, notices };
}
