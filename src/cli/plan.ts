import { randomUUID } from 'node:crypto';
import { listSome } from '../common/errors.js';
import { plural } from '../common/quantities.js';
import type { PlanItem } from '../graph/planner.js';
import { describeCause } from '../graph/staleness.js';
import { closingWarnings, openingNotices } from '../runtime/cautions.js';
import { planRun, surveyRun } from '../runtime/plan.js';
import { withWorkspace } from '../runtime/workspace.js';
import type { BackfillFlags } from './backfill.js';
import { formatFindings, formatTable, groupRuns, printable, printJson } from './format.js';
import { loadProject } from './project.js';

function describe({ step, partition, causes, chunks }: PlanItem) {
  const assets = Object.values(step.outputs).map((asset) => asset.key);
  return {
    step: step.key,
    assets,
    partition,
    causes: causes.map(describeCause),
    chunks: chunks.map(({ id }) => id).filter(Boolean),
  };
}

export async function plan(select: string, flags: BackfillFlags): Promise<number> {
  const { from, to, partition, force, strict } = flags;
  const run = { select, from, to, partition, force, strict, id: randomUUID(), startedAt: Date.now() };
  const { signal } = new AbortController();
  const { items, notices } = await withWorkspace(await loadProject(flags), async (workspace) => {
    const survey = await surveyRun(workspace, run, signal);
    const planned = planRun(survey, run);
    const orphans = closingWarnings(planned.filter(({ action }) => action === 'orphaned'));
    const warnings = formatFindings([...survey.warnings, ...orphans]);
    return { items: planned, notices: [...(await openingNotices(workspace, survey, planned, run)), ...warnings] };
  });
  const steps = items.filter((item) => item.action === 'build').map(describe);
  const checks = items.flatMap(({ step, partition, recheck }) =>
    recheck ? { step: step.key, partition, cause: recheck } : [],
  );
  const fresh = items.filter(({ action }) => action === 'fresh' || action === 'check').length;
  if (flags.json) {
    printJson({ steps, fresh, checks, notices });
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
  console.log(
    `${plural(steps.length, 'step')} to build, ${fresh} fresh${checks.length > 0 ? `, of which ${checks.length} to check again` : ''}`,
  );
  return 0;
}
