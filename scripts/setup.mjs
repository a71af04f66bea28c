// Makes a checkout ready to run: installs the packages and builds, each only if it is out of date.
import { execSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
// To standard error, so that a command's own output stays clean.
const run = (command) => execSync(command, { stdio: ['ignore', 2, 2] });

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json'))
  run('npm ci --include=dev --ignore-scripts');

const sources = [
  'package-lock.json',
  'scripts/build.mjs',
  'scripts/bundle.mjs',
  ...readdirSync('src', { recursive: true }).map((name) => `src/${name}`),
];
if (changedAt('dist/workflow-bundle.js') < Math.max(...sources.map(changedAt))) run('node scripts/build.mjs');
