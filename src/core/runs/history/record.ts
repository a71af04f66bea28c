import type { RunRecord } from '../../common/history.js';
import { type Counts, labelOf, type Report, type Run } from '../../common/run.js';

const TEXT_LIMIT = 1000;
const WARNINGS_KEPT = 10;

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
    warnings: [],
    error: null,
  };
}

export type Result = Pick<RunRecord, 'outcome' | 'error'> & { summary?: (Counts & Report) | undefined };

export function withResult(record: RunRecord, { summary, ...result }: Result, endedAt: Date): RunRecord {
  const { built = 0, fresh = 0, failed = 0, blocked = 0 } = summary ?? {};
  const warnings = (summary?.warnings ?? [])
    .filter(({ severity }) => severity === 'warning')
    .slice(0, WARNINGS_KEPT)
    .map(({ asset, partition, message }) => `${labelOf({ step: asset, partition })}: ${message}`.slice(0, TEXT_LIMIT));
  return { ...record, ...result, endedAt: endedAt.toISOString(), built, fresh, failed, blocked, warnings };
}
