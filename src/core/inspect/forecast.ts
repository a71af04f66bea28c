import { randomUUID } from 'node:crypto';
import type { Diagnostic } from '../common/diagnostics.js';
import { blocks } from '../common/diagnostics.js';
import { messageOf } from '../common/errors.js';
import type { BackfillInput } from '../common/run.js';
import type { CodeDiagnostic } from '../compile/binding/code-diagnostic.js';
import { findCodeErrors } from '../plan/binding.js';
import { diagnose } from '../plan/diagnose.js';
import { runsCode } from '../plan/next-work.js';
import { openingNotices } from '../plan/notices.js';
import type { PlanItem } from '../plan/planner.js';
import { describeCause } from '../plan/staleness.js';
import { planRun, type Survey, surveyRun } from '../plan/survey.js';
import { refuseUnknownKeys } from '../plan/verdict.js';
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

/** Refuses a key that no partition has, as the run would. While the table of keys is still to be built, it only warns. */
function unknownKeyNotices({ request: { scope } }: Survey, items: readonly PlanItem[]): string[] {
  try {
    refuseUnknownKeys(scope, items);
    return [];
  } catch (error) {
    const dimensions = scope.flatMap(({ step }) => step.partitioning.keyed);
    const keySteps = new Set(dimensions.flatMap(({ keys }) => (keys && 'from' in keys ? keys.from.step : [])));
    if (!items.some(({ step, action }) => action === 'build' && keySteps.has(step))) throw error;
    return [`Warning: ${messageOf(error)} The run fails unless it adds that key.`];
  }
}

export async function forecast(workspace: Workspace, input: BackfillInput, signal: AbortSignal): Promise<Forecast> {
  const run = { ...input, id: randomUUID(), startedAt: Date.now() };
  const survey = await surveyRun(workspace, run, signal);
  const items = planRun(survey, run);
  const warnings = diagnose(survey, items);
  const isStopped = warnings.some(({ severity }) => blocks(severity, run.strict));
  const ofKeys = isStopped ? [] : unknownKeyNotices(survey, items);
  return {
    steps: items.filter(({ action }) => action === 'build').map(describe),
    fresh: items.filter(({ action }) => action === 'fresh' || action === 'check').length,
    checks: items.flatMap(({ step, partition, recheck }) =>
      recheck ? { step: step.key, partition, cause: recheck } : [],
    ),
    mistakes: [...(await findCodeErrors(workspace, items.filter(runsCode))).values()].flat(),
    notices: [...(await openingNotices(workspace, survey, items, run)), ...ofKeys],
    warnings,
  };
}
