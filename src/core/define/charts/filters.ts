import type { Columns } from '../../engine/columns.js';
import type { Asset } from '../model.js';

export interface TextFilter {
  readonly kind: 'text';
  readonly label: string;
}

export interface ChoiceFilter<Choice extends string = string> {
  readonly kind: 'choice';
  readonly label: string;
  readonly choices: readonly [Choice, ...Choice[]];
}

export interface ColumnFilter {
  readonly kind: 'column';
  readonly label: string;
  readonly asset: Asset;
  readonly column: string;
}

/** A control above a chart. Its value lives in the page's URL, under the name that the chart gives it. */
export type Filter = TextFilter | ChoiceFilter | ColumnFilter;

export type FilterValue<F extends Filter> = F extends ChoiceFilter<infer Choice> ? Choice : string | null;

/** A box to type in. Left empty, its value is null. */
export function textFilter(label: string): TextFilter {
  return { kind: 'text', label };
}

/** A menu of fixed choices. The first is the default. */
export function choiceFilter<const Choice extends string>(
  label: string,
  choices: readonly [Choice, ...Choice[]],
): ChoiceFilter<Choice> {
  return { kind: 'choice', label, choices };
}

/** A menu of the values in a column of a small table. With none chosen, its value is null. */
export function columnFilter<C extends Columns>(
  label: string,
  asset: Asset<C>,
  column: keyof C & string,
): ColumnFilter {
  return { kind: 'column', label, asset, column };
}
