import { randomUUID } from 'node:crypto';
import { listSome } from '../common/errors.js';
import { plural } from '../common/quantities.js';
import type { PlanItem } from '../graph/planner.js';
import { describeCause } from '../graph/staleness.js';
import { planRun } from '../runtime/plan.js';
import { withWorkspace } from '../runtime/workspace.js';
import type { BackfillFlags } from './backfill.js';
import { formatTable, groupRuns, printable, printJson } from './format.js';
import { loadProject } from './project.js';

function describe({ step, partition, causes, chunks }: PlanItem) {
  const assets = Object.values(step.outputs).map((asset) => asset.key);
  return { step: step.key, assets, partition, causes: causes.map(describeCause), chunks: chunks.filter(Boolean) };
}

export async function plan(select: string, flags: BackfillFlags): Promise<number> {
  const { from, to, force, strict } = flags;
  const run = { select, from, to, force, strict, id: randomUUID(), startedAt: Date.now() };
  const { signal } = new AbortController();
  const { items, notices } = await withWorkspace(await loadProject(flags), (workspace) =>
    planRun(workspace, run, { signal }),
  );
  const steps = items.filter((item) => item.action === 'build').map(describe);
  const fresh = items.length - steps.length;
  if (flags.json) {
    printJson({ steps, fresh, notices });
    return 0;
  }

  const why = ({ causes, chunks }: (typeof steps)[number]): string =>
    causes
      .map((cause) => (cause === 'source changed' && chunks.length > 0 ? `${cause} (${listSome(chunks, 4)})` : cause))
      .join(', ');
  const rows = [...new Set(steps.map(({ step }) => step))].flatMap((key) =>
    groupRuns(
      steps.filter(({ step }) => step === key),
      why,
    ).map((cells) => [key, ...cells]),
  );
  for (const notice of notices) console.error(printable(notice));
  if (rows.length > 0) console.log(`${formatTable(['step', 'partitions', 'why'], rows)}\n`);
  console.log(`${plural(steps.length, 'step')} to build, ${fresh} fresh`);
  return 0;
}
