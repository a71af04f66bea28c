import { listSome, UsageError } from '../common/errors.js';
import { tableNameOf } from '../common/table-name.js';
import { checkersOf, dependenciesOf, type Graph, tablesReadBy } from './graph.js';
import type { Asset, Step } from './model.js';

// Dagster's spelling: `+` is every level, `2+` and `+2` are two levels.
const TERM = /^(?:(\d*)(\+))?(.*?)(?:(\+)(\d*))?$/;

function matcher(pattern: string): (asset: Asset) => boolean {
  if (pattern.startsWith('tag:')) return (asset) => asset.step.tags.includes(pattern.slice('tag:'.length));
  const pieces = pattern.split('*').map((piece) => piece.replace(/[^\w/]/g, '\\$&'));
  const prefix = new RegExp(`^${pieces.join('.*')}(/|$)`);
  return (asset) => prefix.test(asset.key) || prefix.test(asset.step.key);
}

function noMatch(graph: Graph, pattern: string): UsageError {
  const name = pattern.replace(/.*\//, '');
  const alike = graph.assetsAndViews.filter(({ key }) => name !== '' && tableNameOf(key).includes(name));
  const help = alike.length
    ? `did you mean ${listSome(
        alike.map(({ key }) => key),
        3,
      )}?`
    : `the pipelines are ${listSome(graph.pipelines.map((pipeline) => pipeline.name))}, and "ingot status" lists their assets.`;
  return new UsageError(`No asset matches "${pattern}": ${help}`);
}

function reach(start: readonly Asset[], levels: number, neighbours: (asset: Asset) => readonly Asset[]): Asset[] {
  const found = new Set<Asset>();
  let edge = start;
  for (let level = 0; level < levels && edge.length > 0; level++) {
    edge = [...new Set(edge.flatMap(neighbours))].filter((asset) => !found.has(asset));
    for (const asset of edge) found.add(asset);
  }
  return [...found];
}

function selectTerm(graph: Graph, term: string, withOnDemand: boolean): Asset[] {
  const [, upLevels, up, text = '', down, downLevels] = TERM.exec(term) ?? [];
  const pattern = text.replace(/\/$/, '');
  const matches = graph.assetsAndViews.filter(matcher(pattern));
  if (matches.length === 0) throw noMatch(graph, term);

  const isWanted = ({ key, step }: Asset): boolean =>
    withOnDemand || !step.onDemand || [key, step.key].includes(pattern);
  const inputsOf = ({ step }: Asset): Asset[] => tablesReadBy(step);
  const readersOf = (asset: Asset): Asset[] =>
    graph.assetsAndViews.filter((reader) => inputsOf(reader).includes(asset));
  const levels = (plus?: string, count?: string): number => (plus ? Number(count || Number.POSITIVE_INFINITY) : 0);
  const named = matches.filter(isWanted);
  if (named.length === 0) {
    throw new UsageError(
      `"${term}" matches only assets that are built on demand: give the whole key, ${matches[0]?.key}.`,
    );
  }
  return [
    ...named,
    ...reach(named, levels(up, upLevels), inputsOf),
    ...reach(named, levels(down, downLevels), readersOf).filter(isWanted),
  ];
}

/**
 * The assets of a selection, in the graph's order: keys, prefixes, wildcards or `tag:x`, with commas between them. A
 * term after `-`, or after Dagster's `and not`, is taken away from the others, or from all assets. `withViews` also
 * gives the views, and the tables of the steps that run checks for what is selected.
 */
export function selectAssets(
  graph: Graph,
  selection: string,
  { withOnDemand = false, withViews = false } = {},
): Asset[] {
  const terms = selection
    .replace(/(^|[\s,])(-|(and\s+)?not)\s+/g, ',-')
    .split(/[\s,]+/)
    .filter(Boolean);
  if (terms.length === 0) throw noMatch(graph, selection);
  const added = terms.filter((term) => !term.startsWith('-'));
  const selected = new Set((added.length > 0 ? added : ['*']).flatMap((term) => selectTerm(graph, term, withOnDemand)));
  for (const term of terms.filter((other) => !added.includes(other))) {
    for (const asset of selectTerm(graph, term.slice(1), true)) selected.delete(asset);
  }
  if (selected.size === 0) throw new UsageError(`"${selection}" takes away every asset that it selects.`);
  const checkers = withViews ? [...selected].flatMap(({ step }) => checkersOf(step)) : [];
  const assets = (withViews ? graph.assetsAndViews : graph.assets).filter(
    (asset) => selected.has(asset) || checkers.includes(asset),
  );
  if (assets.length === 0)
    throw new UsageError(`"${selection}" matches only views, which store nothing: "ingot query" reads one.`);
  return assets;
}

/** The steps of some assets and of all that they depend on, in the graph's order. */
export function withUpstream(graph: Graph, assets: readonly Asset[]): Step[] {
  const upstream = reach(assets, Number.POSITIVE_INFINITY, ({ step }) =>
    dependenciesOf(step).map(({ asset }) => asset),
  );
  const steps = new Set([...assets, ...upstream].map((asset) => asset.step));
  return graph.steps.filter((step) => steps.has(step));
}
