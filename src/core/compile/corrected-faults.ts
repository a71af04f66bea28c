// Faults of earlier releases that stored wrong values and left no record of it. What they may have reached is stale.
import { resolve } from 'node:path';
import type { Step } from '../define/model.js';
import type { Provenance } from '../lake/provenance.js';
import { mayChangeValues } from './casts.js';

/** A `name=value` folder above the lake replaced the column `name`, and a filter on `filename` was tested against paths. */
function hasMisreadInput({ inputs }: Step, lake: string): boolean {
  // A bucket's files were read from copies, whose paths lack its prefix.
  const path = lake.includes('://') ? '' : resolve(lake);
  const folders = [...path.toLowerCase().matchAll(/([^/\\=]+)=/g)].map(([, name]) => name);
  return Object.values(inputs).some(({ asset: { columns, step } }) =>
    Object.keys(columns)
      .map((name) => name.toLowerCase())
      .some((name) => folders.includes(name) || (name === 'filename' && step.partitioning.keyed.length > 0)),
  );
}

function mayCastLossily({ isQuery, outputs, compiled }: Step): boolean {
  return Object.entries(isQuery ? outputs : {}).some(([output, { columns }]) =>
    Object.entries(columns).some(([column, declared]) => {
      const returned = compiled.returned(output)?.find(({ name }) => name.toLowerCase() === column.toLowerCase());
      return returned !== undefined && mayChangeValues(returned.type, declared);
    }),
  );
}

export function mayHaveCorrectedFault(
  step: Step,
  { builtInFormat }: Pick<Provenance, 'builtInFormat'>,
  lake = '',
): boolean {
  if (builtInFormat === undefined) return false;
  return hasMisreadInput(step, lake) || (builtInFormat === 1 && mayCastLossily(step));
}
