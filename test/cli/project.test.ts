import { join } from 'node:path';
import test from 'ava';
import { checkConfigKeys, checkPipelineNames } from '../../src/cli/config-keys.js';
import { Graph } from '../../src/core/define/graph.js';
import { asset, multiAsset, sql } from '../../src/index.js';
import { ingot, writeFile } from '../support/ingot.js';
import { starterProject } from './starter.js';

const table = { key: 'shop/gold/a', columns: { n: 'long' }, query: () => sql`SELECT 1 AS n` } as const;
const pipelines = [{ name: 'shop', assets: [asset(table)] }];

test('a mistyped key is named, with the one that was meant', (t) => {
  const refuses = (typed, meant, load) =>
    t.throws(load, { name: 'UsageError', message: new RegExp(`"${typed}"\\. Did you mean "${meant}"\\?`) });
  refuses('taskqueue', 'taskQueue', () => checkConfigKeys({ taskqueue: 'q' }));
  refuses('pipeline', 'pipelines', () => checkConfigKeys({ pipeline: pipelines }));
  refuses('schedule', 'schedules', () => checkConfigKeys({ pipelines: [{ ...pipelines[0], schedule: [] }] }));
  refuses('corn', 'cron', () => checkConfigKeys({ pipelines: [{ ...pipelines[0], schedules: [{ corn: '' }] }] }));
  refuses('shpo', 'shop', () => checkPipelineNames({ sources: { shpo: 'data' } }, new Graph(pipelines)));
  refuses('check', 'checks', () => asset({ ...table, check: [] }));
  refuses('partition', 'partitions', () => asset({ ...table, partition: [] }));
  refuses('sortby', 'sortBy', () => multiAsset({ ...table, outputs: { a: { columns: table.columns, sortby: [] } } }));
  t.notThrows(() => asset({ ...table, owner: 'sales' }));
});

test('a key like no other is a warning, and an exception at load has its file and line', async (t) => {
  const cwd = starterProject(t);
  writeFile(join(cwd, 'odd.config.ts'), "export default { pipelines: [], colour: 'red' };");
  writeFile(join(cwd, 'ingot.config.ts'), '// First.\nconst none: any = null;\nexport default none.config;');
  const [odd, broken] = await Promise.all([
    ingot(['validate', '--config', 'odd.config.ts'], { cwd }),
    ingot(['validate'], { cwd }),
  ]);
  t.regex(odd.stderr, /^warning: The configuration has the unknown key "colour", which is ignored/);
  t.is(broken.status, 2);
  t.regex(broken.stderr, /reading 'config'\)\.\nat ingot.config.ts:3\n3 \| export default none.config;/);
});
