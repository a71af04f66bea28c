// The shop, with charts of its own.
import { byTime, chart, choiceFilter, columnFilter, defineConfig, sql, textFilter } from 'ingot';
import base from '../fixtures/shop.config.js';

const [shop] = base.pipelines;
const [total, weeks] = shop.assets;
const revenue = total.step.inputs.revenue.asset;
const orders = weeks.step.inputs.orders.asset;

const charts = [
  chart({
    title: 'Revenue by customer',
    inputs: { revenue },
    filters: {
      customer: textFilter('Customer'),
      other: columnFilter('Other', revenue, 'customer'),
      order: choiceFilter('Order', ['most', 'least']),
    },
    query: ({ revenue }, { filters: { customer, order } }) => sql`
      SELECT customer, sum(revenue) AS revenue FROM ${revenue} WHERE ${customer} IS NULL OR customer = ${customer}
      GROUP BY ALL ORDER BY 2 ${order === 'most' ? sql`DESC` : sql`ASC`}`,
    view: { kind: 'table', bar: 'revenue', link: 'customer' },
  }),
  chart({
    title: 'Orders',
    inputs: { orders: byTime(orders, 'placed_at') },
    query: ({ orders }) => sql`SELECT count(*) AS orders, max(id) AS last_id FROM ${orders}`,
    view: { kind: 'numbers' },
  }),
  chart({ title: 'Endless', inputs: {}, query: () => sql`FROM range(10_000_000_000)`, view: { kind: 'table' } }),
  chart({
    title: 'Slow',
    inputs: {},
    query: () => sql`SELECT max(hash(range)) FROM range(1e15::BIGINT)`,
    view: { kind: 'numbers' },
  }),
  chart({ title: 'Misspelt', inputs: {}, query: () => sql`SELECT 1 AS a`, view: { kind: 'table', bar: 'b' } }),
];

export default defineConfig({ pipelines: [{ ...shop, charts }] });
