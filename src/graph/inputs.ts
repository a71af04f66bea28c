import type { Columns } from '../engine/columns.js';
import type { Asset } from './model.js';

/** An upstream asset, and which of its rows a partition reads. */
export type Input =
  | { readonly kind: 'window'; readonly asset: Asset; readonly before: number; readonly after: number }
  | { readonly kind: 'time'; readonly asset: Asset; readonly column: string }
  | { readonly kind: 'all'; readonly asset: Asset; readonly skipFailed: boolean };

type TimeColumn<C extends Columns> = {
  [Name in keyof C]: C[Name] extends 'timestamp' | 'date' ? Name : never;
}[keyof C];

/**
 * The upstream partitions that overlap, and that many of them before and after. A bare asset as an input means
 * `around(asset)`: the overlap alone.
 */
export function around(asset: Asset, { before = 0, after = 0 }: { before?: number; after?: number } = {}): Input {
  return { kind: 'window', asset, before, after };
}

/** The rows whose time falls in the partition, whichever upstream partition holds them. */
export function byTime<C extends Columns>(asset: Asset<C>, column: TimeColumn<C> & string): Input {
  return { kind: 'time', asset, column };
}

/**
 * Every partition that the lake has. A failed upstream partition blocks the step, unless `skipFailed` lets it go on
 * with the others; it is then built again when the failed one is mended.
 */
export function all(asset: Asset, { skipFailed = false }: { skipFailed?: boolean } = {}): Input {
  return { kind: 'all', asset, skipFailed };
}
