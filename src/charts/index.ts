export { type Chart, type ChartRange, chart } from './chart.js';
export { choiceFilter, columnFilter, type Filter, textFilter } from './filters.js';
export type { View } from './view.js';
