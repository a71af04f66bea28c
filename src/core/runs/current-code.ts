// Keeps older code from building over newer code. Each run records its code in the lake before it plans, and stops
// once a later run has recorded other code.
import { listSome } from '../common/errors.js';
import { memoize } from '../common/memoize.js';
import { RunRefused } from '../common/run.js';
import type { ProjectCode } from '../compile/code.js';
import type { Asset, Step } from '../define/model.js';
import { type CodeEntry, readCodeRecord, updateCodeRecord } from '../lake/code-record.js';
import type { Workspace } from '../plan/workspace.js';

/** What is known of the age of a run's code. */
export interface CodeAge {
  /** When it was last known to be the project's: the start of a command's run, or else that of the worker. */
  since: number;
  /** Nobody has chosen it for this run. So if the lake has had it before, its worker was left behind by an upgrade. */
  isUnattended?: boolean;
}

const EARLIER_KEPT = 10;
const ID_LENGTH = 12;
/** In place of the code of a key that an asset was renamed from. */
const RENAMED = 'renamed';

const ids = memoize<ProjectCode, string>();

const idOf = ({ code }: Workspace, step: Step): string =>
  ids(code, step.key, () => code.identify(step).slice(0, ID_LENGTH));

const overtaken = (keys: readonly string[]): RunRefused =>
  new RunRefused(
    `A run that started later has other code or settings for ${listSome(keys)}, so this run has stopped rather than undo its work. Run it again.`,
  );

const leftBehind = (keys: readonly string[]): RunRefused =>
  new RunRefused(
    `This worker has older code or settings for ${listSome(keys)} than the lake was last built with, so the run has stopped. ` +
      'Replace the worker. To go back to its code, run "ingot backfill" with that code once.',
  );

function isNewer({ since, earlier = [] }: CodeEntry, id: string, age: CodeAge): boolean {
  // A time in the future comes from a wrong clock, and would lock every run out until then.
  return (since > age.since && since <= Date.now()) || (age.isUnattended === true && earlier.includes(id));
}

/** Records the code of some assets as the current one, or refuses the run if the lake has newer code for any. */
export async function claimCode(workspace: Workspace, assets: readonly Asset[], age: CodeAge): Promise<void> {
  const { graph, lake } = workspace;
  const own = assets.map(({ key, step }) => ({ key, id: idOf(workspace, step) }));
  // A run moves every renamed table, also one that it does not build.
  for (const { renamedFrom } of graph.assets) if (renamedFrom) own.push({ key: renamedFrom, id: RENAMED });
  await updateCodeRecord(lake.store, (record) => {
    const changed = own
      .map((each) => ({ ...each, entry: record[each.key] }))
      .filter(({ id, entry }) => entry?.id !== id);
    const outdated = changed.filter(({ id, entry }) => entry && isNewer(entry, id, age)).map(({ key }) => key);
    if (outdated.length > 0) throw age.isUnattended ? leftBehind(outdated) : overtaken(outdated);
    return Object.fromEntries(
      changed.map(({ key, id, entry }) => {
        const earlier = entry && [...new Set([entry.id, ...(entry.earlier ?? [])])].slice(0, EARLIER_KEPT);
        return [key, { id, since: age.since, earlier }];
      }),
    );
  });
}

/** Whether the lake was last run with other code for any of these assets, or with none. */
export async function hasNewCode(workspace: Workspace, assets: readonly Asset[]): Promise<boolean> {
  const record = await readCodeRecord(workspace.lake.store);
  return assets.some(({ key, step }) => record[key]?.id !== idOf(workspace, step));
}

/** Ends a run whose code is no longer the current one for any of these assets. */
export async function refuseOvertakenCode(workspace: Workspace, assets: readonly Asset[]): Promise<void> {
  const record = await readCodeRecord(workspace.lake.store);
  const others = assets.filter(({ key, step }) => record[key] && record[key].id !== idOf(workspace, step));
  if (others.length > 0) throw overtaken(others.map(({ key }) => key));
}
