import test from 'ava';
import { builtInPipelines } from '../../../src/assets/index.js';
import { Graph } from '../../../src/core/define/graph.js';
import { columnLineage } from '../../../src/core/inspect/lineage.js';
import { validateStep } from '../../../src/core/plan/binding.js';
import { withWorkspace } from '../../../src/core/plan/workspace.js';
import { asset, monthly, multiAsset, newestByKey, previous, sql } from '../../../src/index.js';
import { tempFolder } from '../../support/ingot.js';
import { createLake, projectOf } from '../../support/local-run.js';

const table = (name, columns) => asset({ key: `shop/silver/${name}`, columns, transform: () => [] });
const a = table('a', { id: 'long', x: 'long', y: 'long', tags: 'string[]', at: 'timestamp' });
const b = table('b', { id: 'long', z: 'long', doc: 'string' });

/** As `column=a.x+b.z`, with a question mark where it cannot tell. */
const spell = (lineage) =>
  lineage
    .map(({ column, from, unknown }) => {
      const sources = from.map(({ asset, column }) => `${asset.replace(/.*\//, '')}.${column}`);
      return `${column}=${sources.join('+')}${unknown ? '?' : ''}`;
    })
    .join(' ');

/** `@a` and `@b` are the inputs. */
const CASES = {
  'SELECT x + y AS p, 1 AS q, current_date AS r FROM @a WHERE id > 0': 'p=a.x+a.y q= r=',
  'SELECT id, sum(x) FILTER (y > 0) AS p, count(*) AS q FROM @a GROUP BY id': 'id=a.id p=a.x+a.y q=',
  'SELECT a.X AS p, o.id AS q FROM @a JOIN @b o ON o.id = a.id': 'p=a.x q=b.id',
  'WITH a AS (SELECT z AS x FROM @b) SELECT a.x AS p, o.x AS q FROM a, @a o': 'p=b.z q=a.x',
  'WITH c(m, n) AS (SELECT y, x FROM @a), d AS (SELECT n AS p FROM c) FROM d': 'p=a.x',
  'SELECT id, b.id AS p FROM @a LEFT JOIN @b USING (id)': 'id=a.id p=b.id',
  'SELECT id FROM @a RIGHT JOIN @b USING (id)': 'id=b.id',
  'SELECT * EXCLUDE (x, y, tags, "at", doc) FROM @a NATURAL FULL JOIN @b': 'id=a.id+b.id z=b.z',
  'FROM @b SEMI JOIN @a USING (id)': 'id=b.id z=b.z doc=b.doc',
  'SELECT b.* EXCLUDE (doc) REPLACE (z * x AS z) RENAME (id AS p) FROM @a, @b': 'p=b.id z=a.x+b.z',
  'SELECT * EXCLUDE (m.id, m.z, m.doc, n.doc) FROM @b m, (SELECT x AS id, 0 AS doc FROM @a) n': 'id=a.x',
  'SELECT x AS p, y AS q FROM @a UNION SELECT z, id FROM @b UNION ALL SELECT 1, 2': 'p=a.x+b.z q=a.y+b.id',
  'SELECT x AS p, y AS q FROM @a UNION BY NAME SELECT z AS q, id AS r FROM @b': 'p=a.x q=a.y+b.z r=b.id',
  'SELECT x AS p FROM @a EXCEPT SELECT z FROM @b': 'p=a.x',
  'SELECT lag(x) OVER w AS p FROM @a WINDOW w AS (PARTITION BY id ORDER BY "at")': 'p=a.at+a.id+a.x',
  'SELECT list_transform(tags, x -> length(x) + y) AS p, [x FOR x IN tags IF x > id::TEXT] AS q FROM @a':
    'p=a.tags+a.y q=a.id+a.tags',
  "SELECT doc->'k' AS p, doc.upper() AS q, b.doc.lower() AS r FROM @b": 'p=b.doc q=b.doc r=b.doc',
  'SELECT x + 1 AS p, p * 2 AS q, id AS y, y AS r FROM @a': 'p=a.x q=a.x y=a.id r=a.y',
  'SELECT (SELECT max(z) + y FROM @b WHERE b.id = a.id) AS p, x IN (SELECT id FROM @b) AS q FROM @a':
    'p=a.y+b.z q=a.x+b.id',
  'SELECT EXISTS (FROM @b WHERE z = x) AS p FROM @a': 'p=a.x+b.z',
  'SELECT p, q, n FROM @a, unnest(tags) t(p), LATERAL (SELECT x + 1 AS q), range(3) r(n)': 'p=a.tags q=a.x n=',
  'SELECT s.m AS p, to_json(t) AS q FROM (SELECT {m: x} AS s, y FROM @a) t': 'p=a.x q=a.x+a.y',
  'SELECT s.m AS p, t.s.n AS q FROM (SELECT {m: x, n: y} AS s FROM @a) t': 'p=a.x q=a.y',
  'SELECT unnest(arg_max(t, z)) FROM (SELECT id, z FROM @b) t': 'id=b.id+b.z z=b.z',
  'SELECT id, unnest({p: x}) FROM @a': 'id=a.id p=a.x',
  "SELECT max(COLUMNS('^(x|y)$')) AS \"top_\\1\", min(COLUMNS(['id'])) FROM @a": 'top_x=a.x top_y=a.y id=a.id',
  "SELECT coalesce(*COLUMNS(['x', 'y'])) AS p, #1 AS q FROM @a": 'p=a.x+a.y q=a.id',
  'SELECT CASE WHEN x > 0 THEN y ELSE id END::TEXT AS p FROM @a; -- done': 'p=a.id+a.x+a.y',
  'SELECT p FROM @a, (VALUES (x), (y)) v(p)': 'p=a.x+a.y',
  'WITH RECURSIVE r(p, q, s) AS (SELECT id, x, y FROM @a UNION SELECT q, s, s FROM r) FROM r':
    'p=a.id+a.x+a.y q=a.x+a.y s=a.y',
  "PIVOT @b ON doc IN ('p') USING sum(z)": 'id=b.id p=b.doc+b.z',
  'UNPIVOT (SELECT id, x, y FROM @a) ON x, y INTO NAME p VALUE q': 'id=a.id p= q=a.x+a.y',
  "SELECT x AS p, rate * y AS q FROM @a, read_csv('rates.csv')": 'p=a.x q=a.y?',
  "SELECT z AS p FROM @b UNION ALL FROM 'more.csv'": 'p=b.z?',
  "SELECT COLUMNS(c -> c = 'z') FROM @b": 'z=b.doc+b.id+b.z?',
};

test('each column is followed back through the query', async (t) => {
  await createLake(t).open([a, b], async (workspace) => {
    for (const [text, expected] of Object.entries(CASES)) {
      const reader = asset({
        key: 'shop/gold/reader',
        inputs: { a, b },
        columns: Object.fromEntries(expected.split(' ').map((column) => [column.split('=')[0], 'string'])),
        query: (inputs) => sql.raw(text.replace(/@(\w)/g, (_, name) => inputs[name].text)),
      });
      t.deepEqual((await validateStep(workspace, reader.step)).errors, [], text);
      t.is(spell(await columnLineage(workspace, reader)), expected, text);
    }
  });
});

test('through shared queries and previous(), and not through a transform or an error', async (t) => {
  const { running } = multiAsset({
    key: 'shop/gold/both',
    partitions: monthly('month_id'),
    inputs: { a, before: previous() },
    outputs: { running: { columns: { total: 'long' } } },
    shared: ({ a }) => ({ sums: sql`SELECT sum(x) AS s FROM ${a}` }),
    query: ({ sums, before }) => ({ running: sql`SELECT s + before.total AS total FROM ${sums}, ${before}` }),
  });
  const newest = newestByKey({ key: 'shop/gold/newest', from: a, by: 'id', time: 'at', columns: ['id', 'x'] });
  const broken = (query) => asset({ key: 'shop/gold/broken', inputs: { a }, columns: { p: 'long' }, query });
  await createLake(t).open([running, newest], async (workspace) => {
    t.deepEqual(await columnLineage(workspace, running), [
      {
        column: 'total',
        from: [
          { asset: 'shop/gold/running', column: 'total' },
          { asset: 'shop/silver/a', column: 'x' },
        ],
      },
      { column: 'month_id', from: [], isPartition: true },
    ]);
    t.is(spell(await columnLineage(workspace, newest)), 'id=a.id x=a.x');
    t.regex((await columnLineage(workspace, b))[0].unknown, /transform/);
    for (const query of [() => sql`SELEC`, ({ a }) => sql`SELECT nope AS p FROM ${a}`, () => null, ({ c }) => c.d])
      t.is(spell(await columnLineage(workspace, broken(query))), 'p=?');
  });
});

test('every column of the built-in queries can be followed', async (t) => {
  const graph = new Graph(builtInPipelines);
  await withWorkspace({ ...projectOf([a], { lake: tempFolder(t) }), graph }, async (workspace) => {
    for (const reader of graph.assets.filter(({ step }) => step.isQuery)) {
      const unknown = (await columnLineage(workspace, reader)).filter(({ unknown }) => unknown);
      t.deepEqual(unknown, [], reader.key);
    }
  });
});
