import { UsageError } from '../../common/errors.js';
import type { Sql } from '../../engine/sql.js';
import { around } from '../inputs.js';
import type { Asset, Input } from '../model.js';
import { CHART } from '../schema/charts.js';
import { ownerOf, validate, wrong } from '../schema/parts.js';
import type { Filter, FilterValue } from './filters.js';
import type { TimeStep, View } from './view.js';

/** The months chosen on the page, cut down to what the chart's inputs hold. */
export interface ChartRange {
  start: Date;
  /** The first instant after the range. */
  end: Date;
  /** The finest step that gives at most 1,500 points, for `date_trunc`. */
  step: TimeStep;
}

type Filters = Readonly<Record<string, Filter>>;

export interface ChartContext<F extends Filters = Filters> {
  filters: { [Name in keyof F]: FilterValue<F[Name]> };
  range: ChartRange;
}

interface ChartOptions<Inputs extends string, F extends Filters> {
  title: string;
  description?: string;
  /** As an asset's inputs, with the page's range in the place of the partition. */
  inputs: Record<Inputs, Asset | Input>;
  /** The range starts no earlier than this input does, whatever older rows the others hold. */
  startsWith?: NoInfer<Inputs>;
  /** Charts of one page that use the same name share the value. */
  filters?: F;
  query(inputs: Record<NoInfer<Inputs>, Sql>, context: ChartContext<NoInfer<F>>): Sql;
  view: View | ((context: ChartContext<NoInfer<F>>) => View);
  /** Takes the page's whole width, and not half of it. */
  wide?: boolean;
}

export interface Chart {
  readonly kind: 'chart';
  /** The title as it is spelled in a URL. */
  readonly id: string;
  readonly title: string;
  readonly description: string;
  readonly inputs: Readonly<Record<string, Input>>;
  readonly startsWith: Input | undefined;
  readonly filters: Filters;
  readonly wide: boolean;
  query(inputs: Record<string, Sql>, context: ChartContext): Sql;
  view(context: ChartContext): View;
}

const RANGE_PARAMETERS = ['from', 'to'];

/** Declares a query and how to draw it, for a pipeline's `charts`. */
export function chart<Inputs extends string, F extends Filters = Record<never, Filter>>(
  options: ChartOptions<Inputs, F>,
): Chart {
  const owner = ownerOf('chart', options, 'title');
  validate(owner, CHART, options);
  const { title, description = '', filters = {}, wide = false, query, view } = options as ChartOptions<string, Filters>;
  const id = (title.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? []).join('-');
  const taken = RANGE_PARAMETERS.find((name) => name in filters);
  if (taken) throw new UsageError(wrong(owner, `the page's range uses the name "${taken}", so rename that filter`));
  const named: Chart['inputs'] = Object.fromEntries(
    Object.entries<Asset | Input>(options.inputs).map(([name, input]) => [
      name,
      input.kind === 'asset' ? around(input) : input,
    ]),
  );
  const { startsWith } = options;
  if (startsWith !== undefined && !(startsWith in named)) {
    throw new UsageError(wrong(owner, `startsWith names "${startsWith}", which is not one of its inputs`));
  }
  return {
    kind: 'chart',
    id,
    title,
    description,
    inputs: named,
    startsWith: startsWith === undefined ? undefined : named[startsWith],
    filters,
    wide,
    query,
    view: typeof view === 'function' ? view : () => view,
  };
}
