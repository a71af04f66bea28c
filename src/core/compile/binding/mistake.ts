import { formatPlace, type Place } from './place.js';

/** Something in a step's code that would fail whatever the data. */
export interface Mistake extends Place {
  /** The key of the asset, or of the multi-asset. */
  asset: string;
  /** The name of the check that has it. */
  check?: string | undefined;
  message: string;
}

/** Several lines, without the asset's key. */
export function formatMistake({ check, message, ...place }: Mistake): string {
  return `${check === undefined ? '' : `In the check "${check}": `}${message}${formatPlace(place)}`;
}

/** As one failure's message. */
export function formatMistakes(mistakes: readonly Mistake[]): string {
  return mistakes.map(formatMistake).join('\n');
}
