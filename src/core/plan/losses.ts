// What may become of loaded rows whose source, or whose key, is gone: they stay as an archive, they are dropped
// because the run says so, or the run stops.

import type { BackfillInput } from '../common/run.js';
import type { Code } from '../compile/code.js';
import type { Step } from '../define/model.js';
import { overlaps, spanBetween } from '../define/partitions.js';

export type DropRequest = Pick<BackfillInput, 'drop' | 'from' | 'to' | 'partition'>;

interface Candidate {
  step: Step;
  partition: string;
  code: Code;
  run: DropRequest;
}

/** `--drop` covers only the run's own range, and covers an archive only if the run names that range or its keys. */
export function fateOfLost({ step, partition, code, run }: Candidate): 'archive' | 'drop' | 'refuse' {
  const isArchive = Boolean(code.allowance(step).limits.archived);
  if (!run.drop) return isArchive ? 'archive' : 'refuse';
  const point = step.partitioning.point(partition);
  const isAskedFor =
    overlaps(point, spanBetween(run.from, run.to, point.zone)) &&
    Object.entries(run.partition ?? {}).every(
      ([name, keys]) => !(name in point.keys) || [keys].flat().includes(point.keys[name] as string),
    );
  if (!isArchive) return isAskedFor ? 'drop' : 'refuse';
  return isAskedFor && (run.from ?? run.to ?? run.partition) !== undefined ? 'drop' : 'archive';
}
