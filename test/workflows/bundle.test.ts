import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ROOT } from '../support/ingot.js';

const manifest = (folder) => JSON.parse(readFileSync(join(ROOT, folder, 'package.json'), 'utf8'));

// An install of the package ignores its lock file, and a worker refuses a bundle of another version.
test('the package asks for exactly the SDK that bundles its workflows', (t) => {
  const { version } = manifest('node_modules/@temporalio/worker');
  for (const name of ['activity', 'client', 'common', 'worker', 'workflow']) {
    t.is(manifest('.').dependencies[`@temporalio/${name}`], version, name);
  }
});
