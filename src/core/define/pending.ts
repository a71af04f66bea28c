// A .sql file names its tables, which are known only once the whole project is declared. Until then its asset is
// pending, and so is every asset that needs a pending one.

import { UsageError } from '../common/errors.js';
import { tableNameOf } from '../common/table-name.js';
import type { Asset, Pending } from './model.js';

const FIELDS = ['description', 'columns', 'isInferred', 'descriptions', 'checks', 'sortBy', 'step'] as const;

/** The assets that are being defined, the outermost first. */
const path: Asset[] = [];

/** An asset that has only its key until something else is asked of it. Then it becomes the one that `define` returns. */
export function pendingAsset(key: string, needs: Pending['needs'], define: () => Asset, mentions = needs): Asset {
  const asset = { kind: 'asset', key } as Asset;
  const resolve = (): void => {
    if (path.includes(asset)) {
      const keys = [...path.slice(path.indexOf(asset)), asset].map((member) => member.key);
      throw new UsageError(`These assets form a cycle, in which each reads the next: ${keys.join(' -> ')}.`);
    }
    path.push(asset);
    try {
      for (const needed of needs()) needed.pending?.resolve();
      const defined = define();
      Object.defineProperties(asset, Object.getOwnPropertyDescriptors(defined));
      Reflect.deleteProperty(asset, 'pending');
      Reflect.set(defined.step.outputs, tableNameOf(key), asset);
    } finally {
      path.pop();
    }
  };
  for (const field of FIELDS) {
    const get = (): unknown => {
      resolve();
      return asset[field];
    };
    Object.defineProperty(asset, field, { get, configurable: true });
  }
  return Object.defineProperty(asset, 'pending', { value: { needs, mentions, resolve }, configurable: true });
}

/** For a helper that looks at the columns of assets, some of which are pending. */
export function afterPending<Defined>(key: string, needs: readonly Asset[], define: () => Defined): Defined {
  return pendingAsset(key, () => needs, define as () => Asset) as Defined;
}

/** The same for the outputs of one step, which are defined together. */
export function pendingOutputs(
  keys: Readonly<Record<string, string>>,
  needs: readonly Asset[],
  define: () => Readonly<Record<string, Asset>>,
): Record<string, Asset> {
  let defined: Readonly<Record<string, Asset>> | undefined;
  const outputs: Record<string, Asset> = {};
  for (const [name, key] of Object.entries(keys)) {
    outputs[name] = afterPending(key, needs, () => {
      if (defined) return defined[name] as Asset;
      defined = define();
      for (const sibling of Object.values(outputs)) if (sibling !== outputs[name]) sibling.pending?.resolve();
      return defined[name] as Asset;
    });
  }
  return outputs;
}
