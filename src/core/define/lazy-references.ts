// A `references` check whose target is given as a function, because the target may be made from the checked asset.
import { UsageError } from '../common/errors.js';
import type { Asset, Check, Step } from './model.js';
import { isObject, wrong } from './schema/parts.js';

export type LazyReferences = Check & { kind: 'lazyReferences' };

/** Call it only once all assets are declared. */
export function targetOf(asset: Asset, rule: LazyReferences): Asset {
  const target = rule.target();
  if (isObject(target) && target.kind === 'asset') return target;
  throw new UsageError(wrong(`The asset ${asset.key}`, `the function in ${rule.name} must return an asset`));
}

export function lazyTargetsOf({ outputs }: Step): Asset[] {
  return Object.values(outputs).flatMap((asset) =>
    asset.checks.flatMap((rule) => (rule.kind === 'lazyReferences' ? targetOf(asset, rule) : [])),
  );
}
