import { resolve } from 'node:path';
import type { Workspace } from './workspace.js';

/** Keeps a worker's locations out of the text that goes into Temporal's history. */
export interface Places {
  /** Drops credentials from URLs, and writes `<lake>`, `<scratch>` or `<source of x>` for those locations. */
  conceal(text: string): string;
  /** Puts the locations back, for the person who gave them. */
  reveal(text: string): string;
}

function withoutCredentials(text: string): string {
  return text
    .replace(/\b((?:https?|postgres(?:ql)?):\/\/)[^\s/]*@/gi, '$1')
    .replace(/(:\/\/[^\s?]+)\?[^\s=]+=\S*[^\s.,:;"')]/g, '$1');
}

/** The part of a location before any wildcard. */
function rootOf(location: string): string {
  const whole = location.includes('://') ? withoutCredentials(location) : resolve(location);
  return whole.replace(/[/\\][^/\\]*[*?{].*|[/\\]$/, '');
}

export function placesOf({ graph, settings, lake, engine }: Workspace): Places {
  const sources = graph.pipelines.flatMap(({ name }) => {
    const location = settings.source(name);
    return location === undefined ? [] : [{ name, root: rootOf(location) }];
  });
  const isShared = new Set(sources.map(({ root }) => root)).size === 1;
  const places = [
    { label: '<lake>', root: lake.store.url },
    { label: '<scratch>', root: engine.scratch },
    ...sources.map(({ name, root }) => ({ label: isShared ? '<source>' : `<source of ${name}>`, root })),
  ]
    .filter(({ root }) => root.length > 1)
    // One may lie inside another.
    .sort((a, b) => b.root.length - a.root.length);
  const whole = (root: string): RegExp => new RegExp(`(?<![\\w>])${root.replace(/[^\w]/g, '\\$&')}(?![\\w-])`, 'g');
  return {
    conceal: (text) =>
      places.reduce((result, { label, root }) => result.replace(whole(root), label), withoutCredentials(text)),
    reveal: (text) => places.reduce((result, { label, root }) => result.replaceAll(label, () => root), text),
  };
}
