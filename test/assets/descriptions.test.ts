import test from 'ava';
import { builtInPipelines } from '../../src/assets/index.js';
import { Graph } from '../../src/core/define/graph.js';

test('every column of every gold table has a description', (t) => {
  const gold = new Graph(builtInPipelines).assets.filter(({ key }) => /\/(gold|presentation)\//.test(key));
  t.is(new Set(gold.map(({ step }) => step.pipeline)).size, 4);
  const bare = gold.flatMap(({ key, columns, descriptions }) =>
    Object.keys(columns).flatMap((column) => (descriptions[column] ? [] : `${key} ${column}`)),
  );
  t.deepEqual(bare, []);
});
