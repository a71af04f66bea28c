export { type Chart, type ChartRange, chart, type View } from './chart.js';
export { choiceFilter, columnFilter, type Filter, textFilter } from './filters.js';
