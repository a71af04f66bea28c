import picomatch from 'picomatch';
import { UsageError } from '../../../index.js';
import { hourOfPath } from './hours.js';

/** Where hourly files are served. */
export interface Address {
  urlOf(name: string): string;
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
  if (WILDCARD.test(folder)) {
    throw new UsageError("Only the last part of a source's URL can have a wildcard.");
  }
  return {
    urlOf: (name) => `${origin}${folder}/${name}${query}`,
    matches: pattern ? picomatch(pattern, { expandRange }) : undefined,
  };
}
