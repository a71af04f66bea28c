// Keeps the table in docs/architecture.md true.
import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import test from 'ava';
import { filesIn, ROOT } from './support/ingot.js';

const CORE = ['graph/', 'engine/', 'lake/', 'sources/', 'runtime/'];
/** What each folder may import, besides itself and `common/`. */
const ALLOWED = {
  common: [],
  engine: [],
  graph: ['engine/sql.js', 'engine/columns.js', 'type engine/'],
  lake: ['engine/'],
  sources: ['graph/', 'engine/', 'lake/stores/'],
  runtime: CORE,
  publish: CORE,
  ui: [...CORE, 'temporal/', 'workflows/contract.js'],
  workflows: [],
  activities: ['runtime/', 'publish/', 'workflows/contract.js', 'type graph/'],
  temporal: [
    'activities/',
    'sources/http/proxy.js',
    'engine/scratch.js',
    'workflows/contract.js',
    'runtime/',
    'type graph/',
  ],
  cli: [...CORE, 'temporal/', 'workflows/contract.js', 'ui/server.js', 'publish/', 'assets/index.js'],
  assets: ['index.js'],
};
const IMPORT = /^(?:import|export) (type )?[^;]*? from '(\.[^']+)'|import\('(\.[^']+)'\)/gm;
const SOURCES = filesIn(join(ROOT, 'src')).filter((path) => /\.tsx?$/.test(path));

function importsOf(path) {
  return [...readFileSync(join(ROOT, 'src', path), 'utf8').matchAll(IMPORT)].map(([, type, fixed, lazy]) => ({
    isType: type !== undefined,
    target: posix.join(posix.dirname(path), fixed ?? lazy),
  }));
}

test('only the entry points lie loose in src/', (t) => {
  t.deepEqual(
    SOURCES.filter((path) => !path.includes('/')),
    ['index.ts', 'testing.ts'],
  );
});

test('each folder imports only what the architecture allows', (t) => {
  const inFolders = SOURCES.filter((path) => path.includes('/'));
  const forbidden = inFolders.flatMap((path) => {
    const [folder] = path.split('/');
    const allowed = [`${folder}/`, ...(folder === 'assets' ? [] : ['common/']), ...ALLOWED[folder]];
    const isAllowed = ({ isType, target }) =>
      allowed.some((prefix) => target.startsWith(prefix) || (isType && `type ${target}`.startsWith(prefix)));
    return importsOf(path)
      .filter((entry) => !isAllowed(entry))
      .map(({ target }) => `${path} imports ${target}`);
  });
  t.deepEqual(forbidden, []);
  t.true(inFolders.flatMap(importsOf).length > inFolders.length);
});

test('the core knows nothing of Temporal', (t) => {
  const core = SOURCES.filter((path) => CORE.some((folder) => path.startsWith(folder)));
  t.deepEqual(
    core.filter((path) => readFileSync(join(ROOT, 'src', path), 'utf8').includes('@temporalio/')),
    [],
  );
});
