import picomatch from 'picomatch';
import { UsageError } from '../../../index.js';
import { hourOfPath } from './hours.js';

/** Where hourly files are served. */
export interface Address {
  /** The folder with no user, password or query: the only form that may be shown. */
  shown: string;
  urlOf(name: string): URL;
  /** Absent unless the URL ends in a wildcard or a file's name. */
  matches: ((name: string) => boolean) | undefined;
}

const WILDCARD = /[*?[{]/;
// A question mark is a wildcard too, so a query is told by its "=".
const PARTS = /^(https?:\/\/[^/?#]*)(.*?)(\?[^?]*=.*)?$/is;
const RANGE_LIMIT = 10_000;

export const isUrl = (location: string): boolean => /^https?:\/\//i.test(location);

/** `{01..31}` and `{0..23}` as a shell reads them, which is how GH Archive's own examples are written. */
function expandRange(first: string, last: string): string {
  const [low, high] = [Math.min(Number(first), Number(last)), Math.max(Number(first), Number(last))];
  if (!(high - low < RANGE_LIMIT)) throw new UsageError(`{${first}..${last}} is not a range of years, days or hours.`);
  return `0?(?:${Array.from({ length: high - low + 1 }, (_, index) => low + index).join('|')})`;
}

export function parseAddress(location: string): Address {
  const [, origin = '', path = '', query = ''] = PARTS.exec(location) ?? [];
  const last = path.slice(path.lastIndexOf('/') + 1).replaceAll(/%2a/gi, '*');
  const pattern = WILDCARD.test(last) || hourOfPath(last) ? last : undefined;
  const folder = pattern ? path.slice(0, path.lastIndexOf('/')) : path.replace(/\/+$/, '');
  // An "@" after the host is the end of a password that holds a "/", and the URL must not be shown.
  if (!URL.canParse(origin) || path.includes('@')) {
    throw new UsageError(
      'The source is not a valid URL: check its host and port, and percent-encode its password and any "@" in its path.',
    );
  }
  const base = new URL(`${origin}${folder}/`);
  const shown = base.origin + base.pathname;
  if (WILDCARD.test(folder)) throw new UsageError("Only the last part of a source's URL can have a wildcard.");
  return {
    shown,
    urlOf: (name) => new URL(name + query, base),
    matches: pattern ? picomatch(pattern, { expandRange }) : undefined,
  };
}
