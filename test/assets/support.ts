import { join } from 'node:path';
import { all, asset, sql } from '../../src/index.js';
import { testAsset } from '../../src/testing.js';
import { ROOT } from '../support/ingot.js';

/** A source that once gave a wrong result. */
export const caseFolder = (name) => join(ROOT, 'test/assets/cases', name);

const RANGE = { start: new Date('1970-01-01'), end: new Date('2100-01-01'), step: 'day' };

/** Builds assets without partitions from a source, each with all that it reads, in this process. */
export function pipelineOver(source, settings = {}, given = new Map()) {
  const built = new Map([...given].map(([target, rows]) => [target, { rows }]));

  async function rowsOf(inputs) {
    const rows = {};
    for (const [name, input] of Object.entries(inputs)) rows[name] = (await build(input.asset)).rows;
    return rows;
  }

  async function build(target) {
    const options = async () =>
      target.step.source ? { source, settings } : { inputs: await rowsOf(target.step.inputs) };
    if (!built.has(target)) built.set(target, await testAsset(target, await options()));
    return built.get(target);
  }

  /** The rows of a chart with its default filters, each as a list. */
  async function draw({ charts }, title) {
    const chart = charts.find((each) => each.title === title);
    const filters = Object.fromEntries(
      Object.entries(chart.filters).map(([name, { choices }]) => [name, choices?.[0] ?? null]),
    );
    const drawn = asset({
      key: 'test/charts/drawn',
      inputs: Object.fromEntries(Object.entries(chart.inputs).map(([name, input]) => [name, all(input.asset)])),
      columns: { json: 'string' },
      query: (inputs) =>
        sql`SELECT to_json(list(point)) AS json FROM (${chart.query(inputs, { filters, range: RANGE })}) AS point`,
    });
    return (JSON.parse((await build(drawn)).rows[0].json) ?? []).map(Object.values);
  }

  return {
    build,
    draw,
    column: async (target, name) => (await build(target)).rows.map((row) => row[name]),
    /** The severity, name and count of each check that failed. */
    findings: async (target) =>
      (await build(target)).checks
        .filter(({ failures }) => failures > 0)
        .map(({ severity, name, failures }) => `${severity}: ${failures} ${name}`),
  };
}
