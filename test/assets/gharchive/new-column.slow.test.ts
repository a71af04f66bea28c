import { join } from 'node:path';
import test from 'ava';
import { writeSample } from '../../../src/assets/gharchive/sample/index.js';
import { loadProject } from '../../../src/cli/project.js';
import { sql } from '../../../src/core/engine/sql.js';
import { withWorkspace } from '../../../src/core/plan/workspace.js';
import { tempFolder } from '../../support/ingot.js';
import { rowsOf, runLocally } from '../../support/local-run.js';
import { addColumnToEvents, copyPipeline } from './copy.js';

test('a new column of silver/events rebuilds no other table', async (t) => {
  const [source, lake] = [tempFolder(t), join(tempFolder(t), 'lake')];
  await writeSample(source, { from: '2015-01', months: 1, events: 2000, skipHours: 47 });
  // A module is loaded once, so each version of the code has its own folder.
  const [before, after] = [tempFolder(t), tempFolder(t)];
  const [plain, wider] = [copyPipeline(before), copyPipeline(after)];
  addColumnToEvents(after);
  const open = async (config, use) =>
    withWorkspace(
      await loadProject({ config, lake, source: [source], set: ['allow=missingHours'], threads: '1' }),
      use,
    );
  const backfill = (workspace) => runLocally(workspace, { select: 'gharchive' });

  const first = await open(plain, backfill);
  t.deepEqual(first.failures, []);
  t.true(first.built.includes('user_activity_monthly_fact 2015-01'));
  await open(wider, async (workspace) => {
    const { built, failures } = await backfill(workspace);
    t.deepEqual({ built, failures }, { built: ['months 2015-01'], failures: [] });
    const events = workspace.graph.assets.find(({ key }) => key === 'gharchive/silver/events');
    t.deepEqual(await rowsOf(workspace, events, sql`max(name_length) > 0`), ['true']);
  });
});
