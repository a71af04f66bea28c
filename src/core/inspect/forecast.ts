import { randomUUID } from 'node:crypto';
import type { Diagnostic } from '../common/diagnostics.js';
import type { BackfillInput } from '../common/run.js';
import type { CodeDiagnostic } from '../compile/binding/code-diagnostic.js';
import { findCodeErrors } from '../plan/binding.js';
import { openingNotices } from '../plan/cautions.js';
import { diagnose } from '../plan/diagnose.js';
import { runsCode } from '../plan/next-work.js';
import type { PlanItem } from '../plan/planner.js';
import { describeCause } from '../plan/staleness.js';
import { planRun, surveyRun } from '../plan/survey.js';
import type { Workspace } from '../plan/workspace.js';

export interface ForecastStep {
  step: string;
  assets: string[];
  partition: string;
  causes: string[];
  /** The source's chunks that it would load. */
  chunks: string[];
}

/** What a backfill would do, as `ingot plan` and the web page show it. */
export interface Forecast {
  steps: ForecastStep[];
  fresh: number;
  /** Those of the fresh steps whose checks would run again. */
  checks: { step: string; partition: string; cause: string }[];
  /** In the code of the steps that would run. */
  mistakes: CodeDiagnostic[];
  notices: string[];
  warnings: Diagnostic[];
}

function describe({ step, partition, causes, chunks }: PlanItem): ForecastStep {
  return {
    step: step.key,
    assets: Object.values(step.outputs).map((asset) => asset.key),
    partition,
    causes: causes.map(describeCause),
    chunks: chunks.map(({ id }) => id).filter(Boolean),
  };
}

export async function forecast(workspace: Workspace, input: BackfillInput, signal: AbortSignal): Promise<Forecast> {
  const run = { ...input, id: randomUUID(), startedAt: Date.now() };
  const survey = await surveyRun(workspace, run, signal);
  const items = planRun(survey, run);
  return {
    steps: items.filter(({ action }) => action === 'build').map(describe),
    fresh: items.filter(({ action }) => action === 'fresh' || action === 'check').length,
    checks: items.flatMap(({ step, partition, recheck }) =>
      recheck ? { step: step.key, partition, cause: recheck } : [],
    ),
    mistakes: [...(await findCodeErrors(workspace, items.filter(runsCode))).values()].flat(),
    notices: await openingNotices(workspace, survey, items, run),
    warnings: diagnose(survey, items),
  };
}
