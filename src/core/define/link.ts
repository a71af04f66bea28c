import type { Asset, AssetFolder } from './model.js';

interface Listing<Item> {
  name: string;
  assets: readonly Item[];
}

/** Shows each folder of .sql files the assets that it may name. Returns the pipelines with those files' assets. */
export function linkFolders(pipelines: readonly Listing<Asset | AssetFolder>[]): Listing<Asset>[] {
  const listings = pipelines.map(({ name, assets }) => ({
    name,
    assets: assets.flatMap((item) => (item.kind === 'asset' ? item : item.assetsIn(name))),
  }));
  const items = pipelines.flatMap(({ assets }) => assets);
  const folders = items.filter((item) => item.kind === 'assetFolder');
  if (folders.length === 0) return listings;

  const ofFiles = new Set(
    pipelines.flatMap(({ name, assets }) =>
      assets.flatMap((item) => (item.kind === 'asset' ? [] : item.assetsIn(name))),
    ),
  );
  const known = new Set(listings.flatMap(({ assets }) => assets));
  // A set's iteration also reaches what is added to it meanwhile. What a file needs is not known yet.
  for (const asset of known) {
    if (ofFiles.has(asset)) continue;
    const step = asset.pending ? undefined : asset.step;
    const inputs = Object.values(step?.inputs ?? {}).map((input) => input.asset);
    for (const other of asset.pending?.needs() ?? [
      ...inputs,
      ...(step?.views ?? []),
      ...Object.values(step?.outputs ?? {}),
    ])
      known.add(other);
  }
  for (const folder of folders) folder.link([...known]);
  return listings;
}
