// Wrappers that say more about an input. Each takes a bare asset or any input, so they nest.
import type { Columns } from '../engine/columns.js';
import { around, type Previous } from './inputs.js';
import type { Asset, Input, InputOf } from './model.js';
import { refuseSurplus } from './schema/parts.js';

const INPUT_KINDS = ['window', 'time', 'all', 'previous'];

/** Anything else is taken for an asset, so that the schema of the reader says what is wrong with it. */
function asInput(given: Asset | Input | Previous): Input | Previous {
  return INPUT_KINDS.includes(given?.kind) ? (given as Input | Previous) : { ...around(given as Asset), isBare: true };
}

/**
 * Changes of this input do not make built partitions stale. A partition that is built later, for any other reason,
 * reads the input as it is then.
 *
 * @example inputs: { orders, customers: forwardOnly(customers) }
 */
export function forwardOnly<C extends Columns>(input: Asset<C> | InputOf<C>): InputOf<C>;
export function forwardOnly(input: Previous): Previous;
export function forwardOnly(input: Asset | Input | Previous, ...surplus: []): Input | Previous {
  refuseSurplus('forwardOnly', surplus);
  return { ...asInput(input), forwardOnly: true };
}

/**
 * Gives a transform only these columns of an input, so that changes of the others do not make it stale. A query needs
 * none of this, because Ingot finds the columns that its SQL reads.
 *
 * @example inputs: { orders: pick(orders, 'id', 'amount') }
 */
export function pick<C extends Columns>(input: Asset<C> | InputOf<C>, ...columns: (keyof C & string)[]): InputOf<C>;
export function pick(input: Previous, ...columns: string[]): Previous;
export function pick(input: Asset | Input | Previous, ...columns: string[]): Input | Previous {
  return { ...asInput(input), picked: columns };
}
