import test from 'ava';
import { builtInPipelines } from '../../../src/assets/index.js';
import { allowable } from '../../../src/core/define/checks.js';
import { Graph } from '../../../src/core/define/graph.js';
import { validateConfig } from '../../../src/core/define/project.js';
import { validateProject } from '../../../src/core/define/validate-project.js';
import * as ingot from '../../../src/index.js';

const { all, around, artifact, asset, byKey, byTime, chart, daily, hourly, monthly, multiAsset, pipeline } = ingot;
const { acceptedValues, defineConfig, notNull, references, rowCount, sql, unique, warning, weekly } = ingot;

const key = 'p/gold/t';
const table = { key, columns: { id: 'long', at: 'timestamp' }, query: () => sql`SELECT 1 AS id` };
const define = (options) => asset({ ...table, ...options });
const upstream = (partitions) => define({ key: 'p/bronze/up', partitions });
const up = upstream(monthly('month_id'));
const multi = (options) => multiAsset({ key, outputs: { a: { columns: table.columns } }, query() {}, ...options });
const plot = (options) => chart({ title: 'Sales', inputs: { up }, query() {}, view: { kind: 'numbers' }, ...options });
const scheduled = (...schedules) => pipeline({ name: 'p', assets: [up], schedules });
const project = (config) => {
  validateConfig(config);
  validateProject(config, new Graph(config.pipelines));
};

function refuses(t, load, ...parts) {
  const { message } = t.throws(load, { name: 'UsageError' }, String(load));
  for (const part of parts) t.true(message.includes(part), `${message}\nlacks: ${part}`);
}

test('every unknown option of an asset is named, with the one that was meant', (t) => {
  t.throws(() => define({ check: [] }), {
    message: 'The asset p/gold/t has the unknown option "check". Did you mean "checks"?',
  });
  t.throws(() => define({ retries: 1, timeout: '5s', concurrency: 1, materialized: 'view', sortby: [], tags: 'a' }), {
    message:
      'The asset p/gold/t has the unknown options "retries", "materialized", "sortby". ' +
      'Did you mean "sortBy" for "sortby"?\nThe asset p/gold/t is wrong: tags must be a list, not a string.',
  });
});

test('an unknown option is found at any depth, and the error names the asset', (t) => {
  for (const [load, part] of [
    [() => define({ inputs: { up: around(up, { befor: 1 }) } }), '"befor" in inputs.up. Did you mean "before"?'],
    [() => define({ inputs: { up: all(up, { skipfailed: true }) } }), 'Did you mean "skipFailed"?'],
    [() => define({ checks: [warning(unique('id', { ignoreNull: true }))] }), '"ignoreNull" in checks[0]'],
    [() => define({ checks: [notNull('id'), rowCount({ minimum: 1 })] }), '"minimum" in checks[1]'],
    [() => define({ freshness: { days: 1, message: '', hours: 2 } }), '"hours" in freshness'],
    [() => define({ partitions: byKey('k', { from: up, column: 'id', where: 1 }) }), '"where" in partitions.keys'],
    [() => define({ outputs: {} }), '"outputs"'],
    [() => define({ onBranches: true }), '"onBranches"'],
    [() => multi({ checks: [] }), '"checks"'],
    [() => multi({ outputs: { a: { columns: table.columns, sortby: [] } } }), '"sortby" in outputs.a. Did you mean'],
    [() => artifact({ key, transform() {}, columns: {} }), '"columns"'],
  ])
    refuses(t, load, 'The asset p/gold/t has the unknown option', part);
});

test('a value of the wrong type is refused in plain words', (t) => {
  for (const [options, part] of [
    [{ columns: undefined, query: undefined, transform: () => [] }, 'columns is missing: only those of a query'],
    [{ columns: ['id'] }, 'columns must be an object, not a list'],
    [{ query: 'SELECT 1' }, 'query must be a function, not a string'],
    [{ onDemand: 'false' }, 'onDemand must be true or false'],
    [{ refresh: 'daily' }, "refresh must be 'always', 'never' or a time such as 15m, 6h or 1d, not 'daily'"],
    [{ checks: unique('id') }, 'checks must be a list'],
    [{ checks: [unique] }, "checks[0] must be a check, such as unique('id'), not a function"],
    [{ checks: [unique(['id'])] }, 'checks[0].columns[0] must be a string, not a list'],
    [{ checks: [notNull()] }, 'must name at least one column'],
    [{ checks: [acceptedValues('id', 1)] }, 'checks[0].values must be a list, not 1'],
    [{ checks: [rowCount({ min: Number.NaN })] }, 'checks[0].min must be a number, not NaN'],
    [{ checks: [references('id', up, 'ids')] }, 'p/bronze/up has no column "ids" to refer to. Did you mean "id"?'],
    [{ partitions: monthly }, 'partitions must be a call such as'],
    [{ partitions: monthly('m', 'integer') }, "partitions.type must be one of 'long', 'string', 'date', not 'integer'"],
    [{ partitions: [byKey('k', ['a', ''])] }, 'partitions[0].keys[1] must be a string that is not empty'],
    [{ inputs: [up] }, 'inputs must be an object, not a list'],
    [{ inputs: { up: { rows: up } } }, 'inputs.up holds several assets: name one, as in .rows'],
    [{ inputs: { up: around(up, { before: -1 }) } }, 'inputs.up.before must be a whole number, 0 or more, not -1'],
    [{ source: {} }, 'source.chunks is missing'],
    [{ version: {} }, 'version must be a string'],
  ])
    refuses(t, () => define(options), 'The asset p/gold/t is wrong: ', part);
  refuses(t, () => asset(), 'The asset without a key is wrong: it is missing');
  refuses(t, () => around(up, 1), 'The options of around() must be an object, not 1.');
  t.notThrows(() => define({ checks: undefined, inputs: { up: around(up, { before: undefined }) } }));
});

test("allow takes the framework's codes and those of the asset's own checks", (t) => {
  const checks = [allowable('noTime', notNull('at'))];
  t.deepEqual(define({ checks, allow: { noTime: 3, rejects: true } }).step.allow, { noTime: 3, rejects: true });
  refuses(t, () => define({ allow: { noTime: true } }), 'allow has no code "noTime". The codes are rejects, ');
  refuses(t, () => define({ allow: { reject: 1 } }), 'Did you mean "rejects"?');
  for (const limit of [1.5, -1, '20'])
    refuses(t, () => define({ allow: { rejects: limit } }), 'allow.rejects must be true or a whole number');
});

test("a bare input is refused unless each of its periods lies within one of its reader's", (t) => {
  const periods = { hour: hourly, day: daily, week: weekly, month: monthly };
  const fitting = ['hour day', 'hour week', 'hour month', 'day week', 'day month'];
  for (const [theirs, theirPartitions] of Object.entries(periods)) {
    for (const [own, ownPartitions] of Object.entries(periods)) {
      const orders = upstream(theirPartitions('theirs'));
      const read = (input) => () => define({ partitions: ownPartitions('own'), inputs: { orders: input } });
      if (theirs === own || fitting.includes(`${theirs} ${own}`)) t.notThrows(read(orders));
      else refuses(t, read(orders), `whole ${theirs}s`, "write orders: byTime(orders, 'at') to", 'around(orders)');
      t.notThrows(read(around(orders)));
      t.notThrows(read(byTime(orders, 'at')));
    }
  }
});

test('an artifact runs on branches only if it says so', (t) => {
  const runs = (options) => artifact({ key, transform() {}, ...options }).step.runsOnBranches;
  t.deepEqual([runs({}), runs({ onBranches: true }), up.step.runsOnBranches], [false, true, true]);
});

test('a chart is checked with its view and filters', (t) => {
  refuses(t, () => plot({ filter: {} }), 'The chart Sales has the unknown option "filter". Did you mean "filters"?');
  refuses(t, () => plot({ view: { kind: 'pie' } }), 'view must be a function, or an object whose kind is');
  refuses(t, () => plot({ view: { kind: 'lines', x: 'a', y: ['b'] } }), 'view.step is missing');
  refuses(t, () => plot({ filters: { shop: 'text' } }), 'filters.shop must be a textFilter');
  refuses(t, () => project({ pipelines: [{ name: 'p', assets: [], charts: [plot(), plot()] }] }), 'Two charts');
});

test('a cron is five fields that can match a time', (t) => {
  for (const cron of ['0 2 1 * *', ' */15 0-6,22 * JAN-mar Mon-Fri', '0 0 29 2 7'])
    t.notThrows(() => scheduled({ id: 's', cron }));
  const refused = ['0 2 1 13 *', '60 * * * *', '0 0 31 2 *', '*/0 * * * *', '0 0 L * *', '0 0 * * 1#2', 'H * * * *'];
  for (const cron of [...refused, '0 0 0 * * *', '* * * *', '@daily', '', '0 0 * * foo'])
    refuses(t, () => scheduled({ id: 's', cron }), `The pipeline p is wrong: schedules[0].cron cannot be "${cron}": `);
  refuses(t, () => scheduled({ id: 's', cron: 'CRON_TZ=America/Los_Angeles 0 6 * * *' }), 'takes no time zone');
});

test('a project is checked with its pipelines and schedules', (t) => {
  const tick = { id: 's', cron: '0 2 1 * *' };
  const pipelines = [scheduled(tick)];
  t.notThrows(() => project({ pipelines, sources: { p: undefined }, settings: { p: { a: undefined } } }));
  t.notThrows(() => project({ pipelines: builtInPipelines }));
  refuses(t, () => defineConfig({ taskqueue: 'q' }), '"taskqueue". Did you mean "taskQueue"?');
  refuses(t, () => project({ pipelines: [{ name: 'p', assets: [], schedule: [] }] }), 'Did you mean "schedules"?');
  refuses(t, () => pipeline({ name: 'p', assets: [up, key] }), 'assets[1] is not an asset');
  refuses(t, () => scheduled({ ...tick, timezone: 'UTC' }), '"timezone" in schedules[0]');
  refuses(t, () => project({ pipelines: [scheduled(tick, tick)] }), 'Two schedules have the id s');
  refuses(t, () => project({ pipelines: [scheduled(), scheduled()] }), 'Two pipelines have the name p');
  for (const option of ['select', 'publish'])
    refuses(t, () => project({ pipelines: [scheduled({ ...tick, [option]: 'q' })] }), option, 'No asset matches "q"');
  refuses(t, () => project({ pipelines, sources: { pp: 'data' } }), 'no pipeline is named "pp". Did you mean "p"?');
});

test('text in the wrong place is not shown, since it may hold a password', (t) => {
  t.throws(() => defineConfig({ sources: 'postgres://me:hunter2@db/shop' }), {
    message: 'The configuration is wrong: sources must be an object, not a string.',
  });
});

test('a surplus argument of a helper is refused, but not what map adds', (t) => {
  refuses(
    t,
    () => byTime(up, 'at', { before: 1 }),
    'byTime() was given more arguments than it takes: remove an object',
  );
  refuses(t, () => acceptedValues('id', 1, 2), 'acceptedValues()');
  refuses(t, () => warning(notNull('id'), unique('id')), 'warning()');
  refuses(t, () => monthly('m', 'string', { zone: 'Europe/Oslo' }), 'more arguments');
  refuses(t, () => byKey('shop', 'a', 'b'), 'byKey()');
  t.is([notNull('id'), unique('id')].map(warning).length, 2);
});
