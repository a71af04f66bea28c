// Keeps the table in docs/architecture.md true.
import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import test from 'ava';
import { filesIn, ROOT } from './support/ingot.js';

/** From the top down. A part may import its own row and those below it. */
const ROWS = [
  ['cli/', 'ui/'],
  ['assets/'],
  ['index.ts', 'testing.ts', 'client/'],
  ['worker.ts', 'temporal/'],
  ['activities/'],
  ['workflows/'],
  ['core/inspect/', 'core/publish/', 'core/runs/'],
  ['core/build/'],
  ['core/plan/'],
  ['core/compile/'],
  ['core/sources/'],
  ['core/lake/'],
  ['core/define/'],
  ['core/engine/', 'core/common/'],
];
/** Parts that may import less than their row allows. */
const ONLY = {
  'assets/': ['assets/', 'index.ts'],
  'workflows/': ['workflows/', 'core/common/'],
  'core/common/': ['core/common/'],
};
const IMPORT = /^(?:import|export) [^;]*? from '(\.[^']+)'|import\('(\.[^']+)'\)/gm;
const SOURCES = filesIn(join(ROOT, 'src')).filter((path) => /\.tsx?$/.test(path) && !path.includes('/wasm/'));

const textOf = (path) => readFileSync(join(ROOT, 'src', path), 'utf8');
const rowOf = (path) => ROWS.findIndex((parts) => parts.some((part) => path.startsWith(part)));

const IMPORTS = new Map(
  SOURCES.map((path) => [
    path,
    [...textOf(path).matchAll(IMPORT)].map(([, fixed, lazy]) => {
      const target = posix.join(posix.dirname(path), fixed ?? lazy).replace(/\.js$/, '.ts');
      return SOURCES.includes(target) ? target : `${target}x`;
    }),
  ]),
);

test('every file has a place in the layout', (t) => {
  t.deepEqual(
    SOURCES.filter((path) => rowOf(path) < 0),
    [],
  );
});

test('each part imports only what the architecture allows', (t) => {
  const forbidden = SOURCES.flatMap((path) => {
    const [, only] = Object.entries(ONLY).find(([part]) => path.startsWith(part)) ?? [];
    const isAllowed = (target) => only?.some((part) => target.startsWith(part)) ?? rowOf(target) >= rowOf(path);
    return IMPORTS.get(path)
      .filter((target) => !isAllowed(target))
      .map((target) => `${path} imports ${target}`);
  });
  t.deepEqual(forbidden, []);
  t.true([...IMPORTS.values()].flat().length > SOURCES.length);
});

test('no import leads back to its own file, not even that of a type', (t) => {
  const cycles = [];
  const done = new Set();
  function visit(path, trail) {
    if (trail.includes(path)) cycles.push([...trail.slice(trail.indexOf(path)), path].join(' > '));
    if (trail.includes(path) || done.has(path)) return;
    for (const target of IMPORTS.get(path) ?? []) visit(target, [...trail, path]);
    done.add(path);
  }
  for (const path of SOURCES) visit(path, []);
  t.deepEqual(cycles, []);
});

test('the core knows nothing of Temporal', (t) => {
  t.deepEqual(
    SOURCES.filter((path) => path.startsWith('core/') && textOf(path).includes('@temporalio/')),
    [],
  );
});
