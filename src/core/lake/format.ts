import { UsageError } from '../common/errors.js';
import type { Metadata } from './actions.js';

/** The version of what Ingot adds to Delta: tags, file names, generations and the `_ingot` folder. */
export const FORMAT_VERSION = 3;
/** The table property that holds it, and the tag that holds it for a file's provenance. */
export const FORMAT = 'ingot.format';

/** The table property that stops all writers while a table is copied to a new key, which it holds. */
export const MOVING_TO = 'ingot.movingTo';

/** A table that does not exist yet, or that another engine made, counts as current. */
export function formatOf(metadata: Metadata | undefined): number {
  return Number(metadata?.configuration[FORMAT] ?? FORMAT_VERSION);
}

export function isOwn(metadata: Metadata | undefined): boolean {
  return !metadata || FORMAT in metadata.configuration;
}

export function notOwn(url: string): UsageError {
  return new UsageError(
    `${url} is a Delta table that Ingot did not make, so Ingot will not change it: give the asset another key, or use another lake.`,
  );
}
