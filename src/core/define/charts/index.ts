export { type Chart, type ChartRange, chart } from './chart.js';
export {
  type ChoiceFilter,
  type ColumnFilter,
  choiceFilter,
  columnFilter,
  type Filter,
  type TextFilter,
  textFilter,
} from './filters.js';
export type { TimeStep, View } from './view.js';
