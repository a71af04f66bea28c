// npm warns of each package that asks for a later Node. That is why Octokit's core, graphql and request are pinned:
// their next releases bring in content-type 3, which asks for Node 22.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import semver from 'semver';
import { ROOT } from './support/ingot.js';

test('every locked package runs on the earliest Node that Ingot does', (t) => {
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
  const earliest = semver.minVersion(packages[''].engines.node);
  const demands = Object.entries(packages).filter(([, { engines }]) => engines?.node);
  t.true(demands.length > 100);
  t.deepEqual(
    demands.filter(([, { engines }]) => !semver.satisfies(earliest, engines.node)).map(([name]) => name),
    [],
  );
});
