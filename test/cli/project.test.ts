import { join } from 'node:path';
import test from 'ava';
import { ingot, writeFile } from '../support/ingot.js';
import { starterProject } from './starter.js';

test('an unknown option stops a command, and an exception at load has its file and line', async (t) => {
  const cwd = starterProject(t);
  writeFile(join(cwd, 'odd.config.ts'), "export default { pipelines: [], colour: 'red' };");
  writeFile(join(cwd, 'ingot.config.ts'), '// First.\nconst none: any = null;\nexport default none.config;');
  const [odd, broken] = await Promise.all([
    ingot(['validate', '--config', 'odd.config.ts'], { cwd }),
    ingot(['validate'], { cwd }),
  ]);
  t.is(odd.status, 2);
  t.regex(odd.stderr, /The configuration has the unknown option "colour"\./);
  t.is(broken.status, 2);
  t.regex(broken.stderr, /reading 'config'\)\.\nat ingot.config.ts:3\n3 \| export default none.config;/);
});
