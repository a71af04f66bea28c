// What a chart's inputs lack in its range.
import { listSome } from '../core/common/errors.js';
import type { Asset, Input } from '../core/define/model.js';
import { type Interval, overlaps, rezone } from '../core/define/partitions.js';
import { upstreamSpan } from '../core/plan/mapping.js';
import type { AssetStatus } from '../core/plan/status.js';
import type { ChartAnswer } from './api.js';
import { readableId } from './partition-ids.js';

const NOT_CURRENT = ['failed', 'missing', 'stale'] as const;

/** `absent` are the inputs that should have partitions in the range, and have none yet. */
export function gapsOf(
  inputs: readonly Input[],
  range: Interval,
  statusOf: (asset: Asset) => AssetStatus | undefined,
): { gaps: ChartAnswer['gaps']; absent: string[] } {
  const gaps = new Map<string, ChartAnswer['gaps'][number]>();
  const absent: string[] = [];
  for (const input of inputs) {
    const { key, step } = input.asset;
    const span = upstreamSpan(input, rezone(range, undefined, step.partitioning.zone));
    const read = (statusOf(input.asset)?.partitions ?? []).filter(({ partition }) =>
      overlaps(step.partitioning.point(partition), span),
    );
    const isUnbuilt = read.every(({ state, builtAt }) => state === 'missing' || (state === 'failed' && !builtAt));
    if (read.length > 0 && isUnbuilt) absent.push(key);
    for (const state of NOT_CURRENT) {
      const ids = read.flatMap((own) => (own.state === state ? own.partition : []));
      const [first] = ids;
      if (first !== undefined)
        gaps.set(`${key} ${state}`, { asset: key, state, first, partitions: listSome(ids.map(readableId), 3) });
    }
  }
  return { gaps: [...gaps.values()], absent };
}
