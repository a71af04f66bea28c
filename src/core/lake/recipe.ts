/** What a chunk's rows follow from. A chunk is kept for as long as its recipe stays the same. */
export interface Recipe {
  /** Fingerprint of the SQL or function, and of the declared columns. */
  code: string;
  /** The same for a query in its normal form, without comments and layout. A chunk is fresh if either is unchanged. */
  normal?: string | undefined;
  /** For each input, a digest of the versions that were read. */
  inputs: Record<string, string>;
  /** Digest of the project's code and the packages that a transform without a `version` can reach. */
  reach?: string | undefined;
  /** Digest of the local files that a query names. */
  files?: string | undefined;
  /** For each setting that was read, a digest of its value. */
  settings?: Record<string, string> | undefined;
  /** A digest of each file and environment variable as the code read it, under a key such as `file rates.csv`. */
  dependencies?: Record<string, string> | undefined;
  /** Set if a transform used the clock or random numbers. */
  volatile?: true | undefined;
}

/** The part of a recipe that is known only once the code has run. */
export type Observed = Pick<Recipe, 'settings' | 'dependencies' | 'volatile'>;

export function withObserved(recipe: Recipe, { settings, ...rest }: Observed): Recipe {
  return { ...recipe, ...rest, settings: (recipe.settings ?? settings) && { ...recipe.settings, ...settings } };
}
