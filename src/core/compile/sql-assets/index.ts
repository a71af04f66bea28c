import { readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { callStack } from '../../common/call-stack.js';
import { UsageError } from '../../common/errors.js';
import { didYouMean } from '../../common/nearest.js';
import type { Asset, AssetFolder } from '../../define/model.js';
import type { Generated } from '../../define/row-types.js';
import { NAME } from '../../define/schema/assets.js';
import { text, validate } from '../../define/schema/parts.js';
import { framesOf, isIngotFile } from '../frames.js';
import { SqlFile } from './file.js';
import { SqlModel } from './model.js';
import { Names } from './names.js';

export interface SqlAssets extends AssetFolder {
  /** The asset of one file, by its whole key, for use as an input or in a test. */
  asset<const Key extends string>(key: Key): Asset<Generated<Key>['columns'], Generated<Key>['inputs']>;
}

/** Paths below the folder. Names that start with a dot are editors' and tools' own. */
function listFiles(folder: string): string[] {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    throw new UsageError(`sqlAssets finds no folder ${folder}.`);
  const paths = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  return paths.filter((path) => /\.sql$/i.test(path) && !path.split(sep).some((part) => part.startsWith('.'))).sort();
}

/**
 * Declares an asset for each .sql file in a folder, which is relative to the calling file. `gold/revenue.sql` is
 * `<pipeline>/gold/revenue`, and its inputs are the tables that it names.
 *
 * @example assets: [orders, sqlAssets('models')]
 */
export function sqlAssets(folder: string): SqlAssets {
  validate('The folder of sqlAssets', text, folder);
  const caller = framesOf(callStack(2)).find(({ path }) => !isIngotFile(path))?.path;
  const root = resolve(caller ? dirname(caller) : '.', folder);
  const files = listFiles(root).map((path) => ({ path, file: new SqlFile(join(root, path)) }));
  const names = new Names();
  let made: { pipeline: string; assets: Asset[] } | undefined;

  function makeAssets(pipeline: string): Asset[] {
    const paths = new Map<string, string>();
    return files.map(({ path, file }) => {
      const layer = (path.includes(sep) ? path.slice(0, path.indexOf(sep)) : basename(root)).toLowerCase();
      const name = basename(path).slice(0, -'.sql'.length).toLowerCase();
      const odd = [layer, name].find((part) => !NAME.test(part));
      if (odd !== undefined)
        throw file.error(`"${odd}" cannot be part of a key: rename it to a letter and then letters, digits or _.`);
      const key = `${pipeline}/${layer}/${name}`;
      if (paths.has(key)) throw file.error(`The files ${paths.get(key)} and ${path} both make ${key}: rename one.`);
      paths.set(key, path);
      return new SqlModel(key, file, names).asset;
    });
  }

  function assetsIn(pipeline: string): Asset[] {
    if (!made) {
      made = { pipeline, assets: makeAssets(pipeline) };
      names.set(made.assets);
    }
    if (made.pipeline === pipeline) return made.assets;
    throw new UsageError(
      `The files in ${folder} are used as assets of two pipelines, ${made.pipeline} and ${pipeline}.`,
    );
  }

  return {
    kind: 'assetFolder',
    assetsIn,
    link: (known) => names.set(known),
    asset(key) {
      if (String(key).split('/').length !== 3)
        throw new UsageError(`Give the whole key, <pipeline>/<layer>/<name>, in place of "${key}".`);
      const assets = assetsIn(key.replace(/\/.*/, ''));
      const found = assets.find((asset) => asset.key === key);
      if (found) return found as never;
      throw new UsageError(
        `No file in ${folder} makes ${key}.${didYouMean(
          key,
          assets.map((asset) => asset.key),
        )}`,
      );
    },
  };
}
