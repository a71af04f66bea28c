import test from 'ava';
import { Engine } from '../../src/core/engine/engine.js';
import { sql } from '../../src/core/engine/sql.js';
import { toCsv } from '../../src/ui/csv.js';
import { readRows } from '../../src/ui/rows.js';

test('a long text is cut between characters', async (t) => {
  const engine = await Engine.open();
  t.teardown(() => engine.close());
  const query = sql`SELECT repeat('x', 999) || '🚲' AS note`;
  const rows = await readRows({ engine }, query, 1, new AbortController().signal);
  t.regex(toCsv(rows), /"x{999}…"/);
});
