import type { Diagnostic, Severity } from '../../common/diagnostics.js';
import type { RunRecord } from '../../common/history.js';
import { describeFailure, hasFailed, lineOf, type Run, type Summary } from '../../common/run.js';

const TEXT_LIMIT = 1000;
const ERROR_LIMIT = 2000;
const DIAGNOSTICS_KEPT = 10;

/** The record of a run that is going. Its input may be anything that a person typed. */
export function recordOf(
  run: Run,
  where: Pick<RunRecord, 'workflowId' | 'namespace' | 'isPrivate'>,
  memo: Record<string, unknown> | undefined,
): RunRecord {
  const text = (value: unknown): string | null => (typeof value === 'string' ? value.slice(0, TEXT_LIMIT) : null);
  const starter = memo?.trigger === 'command' || memo?.trigger === 'page' ? memo.trigger : 'temporal';
  const keys = typeof run.partition === 'object' ? Object.entries(run.partition ?? {}) : [];
  return {
    id: run.id,
    ...where,
    trigger: run.scheduleId === undefined ? starter : 'schedule',
    schedule: run.scheduleId ?? null,
    tick: run.tick === undefined ? null : new Date(run.tick).toISOString(),
    select: text(run.select) ?? '',
    from: text(run.from),
    to: text(run.to),
    keys: keys.flatMap(([name, values]) => [values].flat().map((key) => `${name}=${text(key) ?? ''}`)),
    force: run.force === true,
    drop: run.drop === true,
    strict: run.strict === true,
    branch: text(run.branch),
    isPromotion: run.promote === true,
    outcome: 'running',
    startedAt: new Date(run.startedAt).toISOString(),
    endedAt: null,
    built: 0,
    fresh: 0,
    failed: 0,
    blocked: 0,
    errors: [],
    warnings: [],
    allowed: [],
    allowedCount: 0,
    error: null,
  };
}

export type Result = Pick<RunRecord, 'outcome' | 'error'> & { summary?: Summary };

export function resultOfSummary(summary: Summary): Result {
  if (hasFailed(summary)) return { outcome: 'failed', error: describeFailure(summary), summary };
  return { outcome: 'succeeded', error: null, summary };
}

export function withResult(record: RunRecord, { outcome, error, summary }: Result, endedAt: Date): RunRecord {
  const { built = 0, fresh = 0, failed = 0, blocked = 0, errors = [], warnings = [], allowedCount = 0 } = summary ?? {};
  const linesOf = (diagnostics: readonly Diagnostic[]): string[] =>
    diagnostics.slice(0, DIAGNOSTICS_KEPT).map((diagnostic) => lineOf(diagnostic).slice(0, TEXT_LIMIT));
  const ofSeverity = (wanted: Severity): string[] => linesOf(warnings.filter(({ severity }) => severity === wanted));
  const lines = { errors: linesOf(errors), warnings: ofSeverity('warning'), allowed: ofSeverity('allowed') };
  const ended = { outcome, error: error?.slice(0, ERROR_LIMIT) ?? null, endedAt: endedAt.toISOString() };
  return { ...record, ...ended, built, fresh, failed, blocked, ...lines, allowedCount };
}
