// Two runs may share a lake, each with the code and the listing of the moment when it started. The later one wins.
import { memoize } from '../common/memoize.js';
import { labelOf, RunRefused } from '../common/run.js';
import { type DataFile, lastBuild } from '../lake/provenance.js';
import type { OldTable } from './mapping.js';
import { replacedBy } from './replacement.js';
import { assess, type Cause, describeCause, type Subject } from './staleness.js';

/** Building again for these reasons brings a partition forward, whichever run does it. */
const FROM_THE_LAKE: readonly Cause['kind'][] = [
  'never built',
  'input changed',
  'due for a refresh',
  'has warnings',
  'file deleted',
  'changed by another engine',
];

const runStartOf = (files: readonly DataFile[] | undefined): number => lastBuild(files)?.runStartedAt ?? 0;
const runStarts = memoize<OldTable['files'], number[]>();

/** Ends a run that would replace what a later run has built with the result of its own older code or sources. */
export function refuseToUndoNewerRun(subject: Subject): void {
  const { step, partition, state, run } = subject;
  // Any run reads on from the last cursor, and replaces nothing.
  if (step.source?.hasCursor) return;
  // A start in the future comes from a wrong clock, and would lock every run out until then.
  const isLater = (startedAt: number): boolean => startedAt > run.startedAt && startedAt <= Date.now();
  const refusal = (what: string, why: string): RunRefused =>
    new RunRefused(
      `A run that started later has built ${what} differently (${why}), so this run has stopped rather than overwrite it. Run it again.`,
    );
  const replaced = replacedBy(step, state).find(({ files }) =>
    runStarts(files, '', () => [...new Set([...files.values()].map(runStartOf))]).some(isLater),
  );
  if (replaced) throw refusal(replaced.key, replaced.reason);
  if (!Object.values(step.outputs).some((asset) => isLater(runStartOf(state(asset).get(partition))))) return;
  const cause = assess({ ...subject, isForced: false }).causes.find(({ kind }) => !FROM_THE_LAKE.includes(kind));
  if (cause) throw refusal(labelOf({ step: step.key, partition }), describeCause(cause));
}
