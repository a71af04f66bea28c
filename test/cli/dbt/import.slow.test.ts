// Builds a project with real dbt, imports it, and compares the two sets of tables.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { compareWithDbt, dbt } from '../../support/dbt.js';
import { ingot, ROOT, tempFolder } from '../../support/ingot.js';
import { edit, linkIngot } from '../starter.js';

test("an imported project gives dbt's own tables, and its tests still fail on bad rows", async (t) => {
  const [original, cwd] = [tempFolder(t), tempFolder(t)];
  cpSync(join(ROOT, 'test/cli/dbt/library'), original, { recursive: true });
  dbt(original, 'build');
  // Now that the table exists, the incremental model compiles to its new rows alone.
  dbt(original, 'compile');

  const imported = await ingot(['import', 'dbt', original, cwd]);
  t.is(imported.status, 1, imported.stderr);
  const omitted = [...imported.stdout.split('Not converted')[1].matchAll(/^- (.*?):/gm)].map(([, label]) => label);
  t.deepEqual(omitted.sort(), [
    'hooks of model floors',
    'model scores',
    'model top_scores',
    'snapshot member_history',
    'unit test loans_are_renamed',
  ]);
  const text = (path) => readFileSync(join(cwd, path), 'utf8');
  t.is(
    text('models/staging/stg_members.sql'),
    `-- Members, without their deposits.

-- description: "Who may borrow: /* everyone */ with a card."
-- descriptions:
--   member_id: The number on the card.
-- view: true
-- checks:
--   - notNull: member_id
--   - references: {column: member_id, table: totals, to: member_id}
--   - unique: member_id

select id as member_id, full_name, postcode, joined, is_adult, 'Full Name' as label
from members
`,
  );
  t.regex(text('models/marts/loans.sql'), /from priced_loans\nwhere days > 0\n\n-- This model was incremental/);
  t.regex(text('unconverted/marts/top_scores.sql'), /from scores/);
  t.regex(text('assets/files.ts'), /id: 'integer',\s+full_name: 'string',\s+postcode: 'string',\s+joined: 'date'/);

  linkIngot(cwd);
  const built = await ingot(['backfill', 'library'], { cwd });
  t.is(built.status, 0, built.stdout + built.stderr);
  t.regex(built.stdout + built.stderr, /notNull\(member_id\)/);
  const rows = { members: 3, stg_members: 3, stg_loans: 4, loans: 4, totals: 3, floors: 2, books: 3 };
  const names = Object.fromEntries(Object.keys(rows).map((name) => [name === 'books' ? 'main_raw.books' : name, name]));
  t.deepEqual(
    await compareWithDbt(join(original, 'library.duckdb'), cwd, names),
    Object.entries(rows).map(([name, count]) => ({ name, rows: count, differing: 0 })),
  );

  edit(
    cwd,
    'sources/data/loans.csv',
    '2,1,b2,2024-01-20,7',
    '2,1,a1,2024-01-20,7\n5,1,b2,2024-03-01,7\n6,1,b2,2024-03-09,7',
  );
  const failed = await ingot(['backfill', 'library'], { cwd });
  t.is(failed.status, 1);
  for (const name of [/unique_loans_isbn/, /few_repeats/]) t.regex(failed.stdout + failed.stderr, name);
});
