import { digest } from '../common/digest.js';
import { memoize } from '../common/memoize.js';
import type { Asset, Input } from '../define/model.js';
import type { Slice } from '../define/partitioning.js';
import type { Narrowing } from '../define/ranges.js';
import { lastBuild, type Version } from '../lake/provenance.js';
import { type LakeState, mayHold, resolveInput, signatureOf, type TableState } from './mapping.js';

export function versionsDigest(versions: readonly Version[]): string {
  return digest(versions.map(({ path }) => path).sort());
}

const inputDigests = memoize<TableState, string>();

export function inputDigest(input: Input, slice: Slice, state: LakeState, narrowing?: Narrowing): string {
  return inputDigests(state(input.asset), signatureOf(input, slice) + JSON.stringify(narrowing), () => {
    const versions = [...resolveInput(input, slice, state).values()].flat();
    return versionsDigest(narrowing ? versions.filter((version) => mayHold(version, narrowing)) : versions);
  });
}

const stamps = memoize<TableState, string>();

/** Changes when a table that the asset references may have lost a key, and not when it gains one. */
export function targetsDigest({ checks }: Asset, state: LakeState): string | undefined {
  const targets = checks.flatMap((rule) => {
    if (rule.kind !== 'references') return [];
    const table = state(rule.target.asset);
    return stamps(table, rule.targetColumn, () => {
      const losses = [...table].flatMap(([id, files]) => {
        const { losses = {} } = lastBuild(files) ?? {};
        const foreign = files.filter(({ isForeign }) => isForeign).map(({ path }) => path);
        return [losses[rule.targetColumn] ?? losses['*'], ...foreign].flatMap((stamp) =>
          stamp ? `${id} ${stamp}` : [],
        );
      });
      return digest([table.tableId, losses.sort()]);
    });
  });
  return targets.length > 0 ? digest(targets) : undefined;
}
