import { UsageError } from '../../common/errors.js';

export interface Address {
  url: URL;
  /** With no user, password or query: the only form that may be shown. */
  shown: string;
}

export const isUrl = (location: string): boolean => /^https?:\/\//i.test(location);

export function parseAddress(location: string): Address {
  // An "@" after what looks like a port is the end of a password that holds a "/", and the URL must not be shown.
  if (
    !isUrl(location) ||
    !URL.canParse(location) ||
    /^\w+:\/\/[^/@]*:[^/@]*\/[^?]*@|^\w+:\/\/[^/]*@[^/]*\/[^?]*@/.test(location)
  ) {
    throw new UsageError(
      'The source is not a valid URL: check its host and port, and percent-encode its password and any "@" in its path.',
    );
  }
  const url = new URL(location);
  return { url, shown: url.origin + url.pathname };
}
