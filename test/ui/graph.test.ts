import test from 'ava';
import fc from 'fast-check';
import { builtInPipelines } from '../../src/assets/index.js';
import { Graph } from '../../src/core/define/graph.js';
import { selectAssets } from '../../src/core/define/selection.js';
import { fieldsOfPartition, spellSelection } from '../../src/ui/page/build/selection.js';
import { arrange } from '../../src/ui/page/graph/layout.js';
import { neighbourhood } from '../../src/ui/page/graph/neighbourhood.js';
import { findMatches } from '../../src/ui/page/matches.js';
import large from './large.config.js';

const tablesOf = ({ assets }) =>
  assets.map(({ step, ...asset }) => ({
    ...asset,
    step: step.key,
    tags: step.tags,
    onDemand: step.onDemand,
    inputs: [
      ...new Set(Object.values(step.inputs).flatMap(({ kind, asset }) => (kind === 'previous' ? [] : asset.key))),
    ],
  }));
const builtIn = new Graph(builtInPipelines);
const warehouse = tablesOf(new Graph(large.pipelines));

function flawsOf(tables) {
  const { boxes, edges, width, height } = arrange(tables);
  const stepsWithInputs = [...new Map(tables.map(({ step, inputs }) => [step, inputs])).values()];
  const isInside = (box) =>
    box.x + box.width / 2 <= width + 0.01 && box.y - box.height / 2 > -0.01 && box.y + box.height / 2 <= height + 0.01;
  return [
    boxes.flatMap(({ keys }) => keys).length !== tables.length && 'a table is lost',
    edges.length !== stepsWithInputs.flat().length && 'an edge is lost',
    ...boxes.flatMap((a) => [
      !isInside(a) && `${a.step} is outside`,
      ...boxes.flatMap((b) => [
        a !== b && a.x === b.x && 2 * Math.abs(a.y - b.y) <= a.height + b.height && `${a.step} overlaps ${b.step}`,
        a.x >= b.x && b.inputs.some((key) => a.keys.includes(key)) && `${a.step} is not left of ${b.step}`,
      ]),
    ]),
  ].filter(Boolean);
}

test('no two boxes overlap, and every input is to the left of its reader', (t) => {
  t.deepEqual([tablesOf(builtIn), warehouse, []].flatMap(flawsOf), []);
});

test('the same holds for any graph, with layers and pipelines that read each other both ways', (t) => {
  const table = fc.tuple(fc.constantFrom('p/a', 'p/b', 'p/c', 'q/a', 'q/b'), fc.array(fc.nat(), { maxLength: 3 }));
  const property = fc.property(fc.array(table, { maxLength: 25 }), (drawn) => {
    const keys = drawn.map(([layer], index) => `${layer}/t${index}`);
    const inputsOf = (index) => [...new Set(index === 0 ? [] : drawn[index][1].map((any) => keys[any % index]))];
    return flawsOf(keys.map((key, index) => ({ key, step: key, inputs: inputsOf(index) }))).length === 0;
  });
  t.notThrows(() => fc.assert(property, { seed: 1 }));
});

test('a focus has what is upstream and downstream, and opens no deeper than is easy to read', (t) => {
  const names = ({ shown }) => shown.map(({ key }) => key.split('/')[2]).sort();
  t.deepEqual(names(neighbourhood(warehouse, 'warehouse/silver/clean_staff_notes', 1)), [
    'clean_staff_notes',
    'staff_notes',
    'staff_with_notes',
  ]);
  const [opened, whole] = [undefined, Infinity].map((depth) =>
    neighbourhood(warehouse, 'warehouse/gold/dim_customers', depth),
  );
  t.deepEqual([opened.shown.length, opened.beyond, whole.shown.length, whole.beyond], [39, 77, 116, 0]);
});

test('a search finds tables before columns, and by description', (t) => {
  const found = (text) => findMatches(warehouse, text).map(({ key, column }) => [key, column].join(' ').trim());
  t.deepEqual(found('DIM_stock'), ['warehouse/gold/dim_stock', 'warehouse/gold/dim_stock dim_stock_total']);
  t.deepEqual(found('credit note'), ['warehouse/marts/refunds_weekly id']);
  t.is(found('dim_stock.id')[0], 'warehouse/gold/dim_stock id');
  t.deepEqual(['', ' / ', '(.*', 'nothing'].flatMap(found), []);
});

test('ticked assets are spelled as a selection of just those', (t) => {
  const tables = tablesOf(builtIn);
  const keysOf = (select) => selectAssets(builtIn, select, {}).map(({ key }) => key);
  t.is(spellSelection(tables, new Set(keysOf('sparkify,gharchive/gold'))), 'gharchive/gold,sparkify');
  const keys = tables.map(({ key }) => key);
  const property = fc.property(fc.subarray(keys, { minLength: 1 }), fc.boolean(), (some, isInverted) => {
    const chosen = isInverted ? keys.filter((key) => !some.slice(0, 2).includes(key)) : some;
    // The tables of a step are built together, so the steps are what counts.
    const stepsOf = (list) => [...new Set(list.map((key) => tables[keys.indexOf(key)].step))];
    t.deepEqual(stepsOf(keysOf(spellSelection(tables, new Set(chosen)))), stepsOf(chosen));
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});

test('a partition is spelled as a range and keys', (t) => {
  const fields = (period, id) => Object.values(fieldsOfPartition({ key: 'a/b/c', period }, id)).slice(1);
  t.deepEqual(fields('week', '2025-W01'), ['2024-12-30', '2025-01-05', []]);
  t.deepEqual(fields('hour', '2025-01-02T03/shop=a%2Fb%25'), ['2025-01-02T03', '2025-01-02T03', ['shop=a/b%']]);
  t.deepEqual(fields(undefined, 'shop=Oslo/till=1'), [undefined, undefined, ['shop=Oslo', 'till=1']]);
});
