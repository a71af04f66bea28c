import type { Columns } from '../engine/columns.js';
import type { Asset, Input, InputOf, InputOptions } from './model.js';
import { optionsOf, refuseSurplus } from './schema/parts.js';

/** Stands for the asset that is being declared. */
export interface Previous extends InputOptions {
  readonly kind: 'previous';
  readonly output: string | undefined;
}

export type TimeColumn<C extends Columns> = string extends keyof C
  ? string
  : {
      [Name in keyof C]: C[Name] extends 'timestamp' | 'date' ? Name : never;
    }[keyof C];

/**
 * The upstream partitions that overlap, and that many of them before and after. A bare asset as an input means
 * `around(asset)`: the overlap alone. With `ifBuilt`, those before and after are read if the lake has them, and a run
 * does not reach outside its range to build them.
 */
export function around<C extends Columns>(
  asset: Asset<C>,
  options: { before?: number; after?: number; ifBuilt?: boolean } = {},
  ...surplus: []
): InputOf<C> {
  refuseSurplus('around', surplus);
  const { before = 0, after = 0, ...rest } = optionsOf('around', options);
  return { ...rest, kind: 'window', asset, before, after };
}

/** The rows whose time falls in the partition, whichever upstream partition holds them. */
export function byTime<C extends Columns>(asset: Asset<C>, column: TimeColumn<C> & string, ...surplus: []): InputOf<C> {
  refuseSurplus('byTime', surplus);
  return { kind: 'time', asset, column };
}

/**
 * Every partition that the lake has. A failed upstream partition blocks the step, unless `skipFailed` lets it go on
 * with the others; it is then built again when the failed one has been built.
 */
export function all<C extends Columns>(
  asset: Asset<C>,
  options: { skipFailed?: boolean } = {},
  ...surplus: []
): InputOf<C> {
  refuseSurplus('all', surplus);
  const { skipFailed = false, ...rest } = optionsOf('all', options);
  return { ...rest, kind: 'all', asset, skipFailed };
}

/** The part of an input that must be there, and that gives its reader partitions. */
export function requiredPart(input: Input): Input {
  return input.kind === 'window' && input.ifBuilt ? around(input.asset) : input;
}

/**
 * The asset's own latest earlier partition with the same keys, which is empty at first. In a multi-asset, name the output.
 *
 * @example inputs: { payments, before: previous() }
 */
export function previous(output?: string, ...surplus: []): Previous {
  refuseSurplus('previous', surplus);
  return { kind: 'previous', output };
}
