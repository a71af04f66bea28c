import { type Finding, withUnitsCompared } from '../common/diagnostics.js';
import { memoize } from '../common/memoize.js';
import type { Step } from '../define/model.js';
import { chunksIn, type DataFile } from '../lake/provenance.js';
import type { LakeState } from './mapping.js';
import type { PlanItem } from './planner.js';

const remembered = memoize<readonly DataFile[], Finding[]>();

function unitsIn(files: readonly DataFile[]): Finding[] {
  return remembered(files, '', () =>
    [...chunksIn(files).values()].flatMap(({ findings = [] }) => findings.filter(({ unit }) => unit !== undefined)),
  );
}

/** Units, such as currencies, that differ between a table's partitions. One that is about to be replaced is judged afterwards. */
export function mixedUnits(step: Step, state: LakeState, items: readonly PlanItem[]): Finding[] {
  const [first] = Object.values(step.outputs);
  if (!step.source || !first) return [];
  const withUnits = [...state(first)].filter(([, files]) => unitsIn(files).length > 0);
  if (withUnits.length < 2) return [];
  const replaced = new Set(
    items.flatMap(({ action, partition }) => (action === 'build' && !step.appendOnly ? partition : [])),
  );
  const byPartition = withUnits.map(([partition, files]) => (replaced.has(partition) ? [] : unitsIn(files)));
  // What one partition has by itself was judged with its checks.
  const judged = new Set(byPartition.flatMap(withUnitsCompared).map(({ message }) => message));
  return withUnitsCompared(byPartition.flat())
    .filter(({ message }) => !judged.has(message))
    .map((finding) => ({ ...finding, message: `${finding.message}, in different partitions` }));
}
