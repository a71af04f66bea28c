import { realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { digest } from '../common/digest.js';
import { redact, registerSecret } from '../common/secrets.js';
import { variable } from './settings.js';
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

/** A path with its links followed, as far as it exists. */
function realPath(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return dirname(path) === path ? path : join(realPath(dirname(path)), basename(path));
  }
}

/**
 * The same for every way to spell a lake's location, and different for a copy of it. It does not give the location
 * away. A worker on a branch has that branch's code, so it counts as one of another lake.
 */
export function lakeIdOf({ lake: location, branch }: { lake: string; branch?: string | undefined }): string {
  const path = /^file:\/\//i.test(location) ? fileURLToPath(location) : location;
  const root = path.includes('://') ? path.replace(/\/+$/, '') : realPath(resolve(path));
  return digest(branch === undefined ? root : [root, branch]).slice(0, 10);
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
  registerSecret(variable('alertUrl') ?? '');
  return {
    conceal: (text) =>
      places.reduce((result, { label, root }) => result.replace(whole(root), label), withoutCredentials(redact(text))),
    reveal: (text) => places.reduce((result, { label, root }) => result.replaceAll(label, () => root), text),
  };
}
