import { UsageError } from '../common/errors.js';
import type { Asset } from '../define/model.js';

/**
 * The asset that a query means by the last parts of a key. Within a pipeline a bare name means the later layer. Between
 * pipelines, any choice would be a guess.
 */
export function assetNamed(assets: readonly Asset[], name: string): Asset | undefined {
  const meant = assets.filter(({ key }) => `/${key}`.endsWith(`/${name}`));
  if (new Set(meant.map(({ step }) => step.pipeline)).size < 2) return meant.at(-1);
  const choices = meant.map(({ key }) => key.replaceAll('/', '.')).join(' or ');
  throw new UsageError(`More than one pipeline has a table "${name}": write ${choices}.`);
}
