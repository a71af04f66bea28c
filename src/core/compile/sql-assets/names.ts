import { groupBy } from '../../common/group-by.js';
import { didYouMean } from '../../common/nearest.js';
import { tableNameOf } from '../../common/table-name.js';
import type { Asset } from '../../define/model.js';

const nameOf = ({ key }: Asset): string => tableNameOf(key);
const pipelineOf = ({ key }: Asset): string => key.replace(/\/.*/, '');

/** The assets that the .sql files of a folder may name. */
export class Names {
  #byName = new Map<string, Asset[]>();

  set(known: readonly Asset[]): void {
    // Of two assets with one key, the graph complains.
    const distinct = new Map(known.map((asset) => [asset.key, asset]));
    this.#byName = new Map(groupBy([...distinct.values()], nameOf));
  }

  /** The asset that a reader means by `name`, `layer.name` or `pipeline.layer.name`, or else why there is none. */
  find(parts: readonly string[], reader: Asset): Asset | string {
    const [written, name] = [parts.join('.'), parts.at(-1) ?? ''];
    const namesakes = this.#byName.get(name) ?? [];
    const matches = namesakes.filter(({ key }) => `/${key}`.endsWith(`/${parts.join('/')}`));
    const others = matches.filter(({ key }) => key !== reader.key);
    const near = others.filter((asset) => pipelineOf(asset) === pipelineOf(reader));
    const meant = near.length > 0 ? near : others;
    if (meant.length === 1) return meant[0] as Asset;

    const spell = (asset: Asset): string =>
      asset.key
        .split('/')
        .slice(pipelineOf(asset) === pipelineOf(reader) ? 1 : 0)
        .join('.');
    if (meant.length > 1) return `The name "${written}" is ambiguous: write ${meant.map(spell).join(' or ')}.`;
    if (matches.length > 0) return `${reader.key} reads itself, and no other asset is named "${written}".`;
    const guess = namesakes[0]
      ? ` Did you mean ${namesakes.map(spell).join(' or ')}?`
      : didYouMean(name, this.#byName.keys());
    return `No asset is named "${written}".${guess || " One that is written in TypeScript must be among the pipeline's assets."}`;
  }
}
