// Packs the compiled modules, and the libraries that most commands need, into a few scripts for load-bundle.ts. Each
// module in dist/ then only exports what its bundle has, so that a process has one copy of it however it is imported.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, posix, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const DIST = join(ROOT, 'dist');
const LOADER = 'core/common/load-bundle';

/**
 * A module goes into the first bundle whose name its path starts with. A stack frame names only the bundle, and
 * reads/callers.ts and busy-loops.ts tell the parts of Ingot apart by those names.
 */
const BUNDLES = ['core/define/', 'core/compile/reads/observer', 'core/', ''];
/** The pipelines are fingerprinted by their text. The process of 7-Zip has a top-level await. */
const UNBUNDLED = /^assets\/|^workflow-bundle|^ui\/page\/|load-bundle\.js|seven-zip-process\.js/;

const WORKFLOW_THREAD = './node_modules/@temporalio/worker/lib/workflow/workflow-worker-thread.js';

/** What a bundle of libraries leaves out, it loads as its `anchor` would, since it may not be Ingot's own dependency. */
const LIBRARIES = {
  'libraries.bundle.js': {
    modules: ['@duckdb/node-api', '@temporalio/envconfig', 'commander', 'log-update', 'p-limit', 'p-retry', 'zod/v3'],
    anchor: '@duckdb/node-api',
    external: ['@duckdb/node-bindings'],
  },
  'temporal.bundle.js': {
    modules: [
      '@temporalio/activity',
      '@temporalio/client',
      '@temporalio/common',
      '@temporalio/worker',
      WORKFLOW_THREAD,
    ],
    anchor: '@temporalio/worker',
    // It reads its WebAssembly from its own folder.
    external: ['source-map'],
  },
};

const inDist = (path) => relative(DIST, path).replaceAll(sep, '/');
const quote = JSON.stringify;

function bundleOf(module) {
  return `${BUNDLES.find((start) => module.startsWith(start)).replace(/(^|\/)$/, '$1index')}.bundle.js`;
}

/** Resolves an import to a call of the loader. */
const fromBundle = (bundle, module) => ({ namespace: 'bundle', path: `${quote(bundle)}, ${quote(module)}` });

function ownModules(name) {
  return (plugin) => {
    plugin.onResolve({ filter: /^[^.]/ }, ({ path }) => {
      const library = Object.keys(LIBRARIES).find((bundle) => LIBRARIES[bundle].modules.includes(path));
      return library ? fromBundle(library, path) : { external: true };
    });
    plugin.onResolve({ filter: /^\./ }, ({ path, resolveDir }) => {
      const module = inDist(join(resolveDir, path));
      // Given its path, esbuild takes a default import from the `default` of an ES module in another bundle.
      return bundleOf(module) === name ? { path: join(DIST, module) } : fromBundle(bundleOf(module), module);
    });
    plugin.onLoad({ filter: /./, namespace: 'bundle' }, ({ path }) => ({
      contents: `module.exports = host.load(${path});`,
    }));
    plugin.onLoad({ filter: /./, namespace: 'file' }, ({ path }) => {
      // A package, a pipeline or a project that is imported on demand is left to Node.
      const url = `new URL(${quote(inDist(path))}, host.dist).href`;
      const contents = readFileSync(path, 'utf8')
        .replace(/\bimport\(('[./]+\/assets\/[^']+')\)/g, 'import(new URL($1, import.meta.url).href)')
        .replace(/\bimport\((?=[a-z]|'[^.])/g, 'host.importModule(')
        .replaceAll('import.meta.url', url);
      return { contents };
    });
  };
}

function libraryModules(plugin) {
  // Only for bundling workflows, which Ingot's build has done.
  plugin.onResolve({ filter: /\/bundler(\.js)?$/ }, () => ({ external: true }));
  // It finds the native library beside itself.
  plugin.onLoad({ filter: /core-bridge.common\.js$/ }, () => ({
    contents: `module.exports = require(require.resolve('@temporalio/core-bridge').replace(/index\\.js$/, 'common.js'));`,
  }));
  plugin.onLoad({ filter: /threaded-vm\.js$/ }, ({ path }) => ({
    contents: readFileSync(path, 'utf8').replace(
      "require.resolve('./workflow-worker-thread')",
      "new URL('workflow-thread.cjs', host.dist)",
    ),
  }));
}

async function pack(name, modules, { pathOf, require, ...options }) {
  const entries = modules.map((module) => `${quote(module)}: () => require(${quote(pathOf(module))}),`);
  const { metafile } = await build({
    stdin: { contents: `module.exports = {${entries.join('\n')}};`, resolveDir: ROOT },
    absWorkingDir: ROOT,
    outfile: join(DIST, name),
    bundle: true,
    platform: 'node',
    supported: { 'dynamic-import': false },
    banner: { js: `(function (host) { 'use strict'; const module = {}, require = ${require};` },
    footer: { js: 'return module.exports; })' },
    logOverride: { 'require-resolve-not-external': 'silent' },
    metafile: true,
    ...options,
  });
  return Object.keys(metafile.inputs);
}

/** The names that each module exports, also through `export *`. */
async function exportsOf(modules) {
  const entryPoints = modules.map((module) => join(DIST, module));
  const { metafile } = await build({
    entryPoints,
    absWorkingDir: DIST,
    outdir: '.',
    format: 'esm',
    write: false,
    metafile: true,
    allowOverwrite: true,
  });
  const namesOf = (module) => [
    ...metafile.outputs[module].exports,
    ...[...readFileSync(join(DIST, module), 'utf8').matchAll(/^export \* from '(.+)'/gm)].flatMap(([, path]) =>
      namesOf(posix.join(posix.dirname(module), path)),
    ),
  ];
  return new Map(modules.map((module) => [module, namesOf(module)]));
}

function writeForwarder(module, names) {
  const loader = `./${posix.relative(posix.dirname(module), LOADER)}.cjs`;
  const call = `createRequire(import.meta.url)(${quote(loader)}).load(${quote(bundleOf(module))}, ${quote(module)})`;
  const bindings = names.map((name) => (name === 'default' ? 'default: main' : name));
  const exported = names.map((name) => (name === 'default' ? 'main as default' : name));
  writeFileSync(
    join(DIST, module),
    `import { createRequire } from 'node:module';\nconst { ${bindings.join(', ')} } = ${call};\nexport { ${exported.join(', ')} };\n`,
  );
}

/** Returns the files that it has bundled. */
export async function bundleModules() {
  const modules = readdirSync(DIST, { recursive: true })
    .map((path) => path.replaceAll(sep, '/'))
    .filter((path) => path.endsWith('.js') && !UNBUNDLED.test(path));
  const names = await exportsOf(modules);
  const files = await Promise.all([
    ...BUNDLES.map(bundleOf).map((name) =>
      pack(
        name,
        modules.filter((module) => bundleOf(module) === name),
        {
          pathOf: (module) => `./dist/${module}`,
          require: 'host.require',
          plugins: [{ name, setup: ownModules(name) }],
        },
      ),
    ),
    ...Object.entries(LIBRARIES).map(([name, { modules, anchor, external }]) =>
      pack(name, modules, {
        pathOf: (module) => module,
        require: `host.require('node:module').createRequire(host.require.resolve(${quote(anchor)}))`,
        external,
        minifyWhitespace: true,
        plugins: [{ name, setup: libraryModules }],
      }),
    ),
  ]);
  await build({
    entryPoints: [join(DIST, `${LOADER}.js`)],
    outfile: join(DIST, `${LOADER}.cjs`),
    bundle: true,
    platform: 'node',
    define: { 'import.meta.dirname': '__dirname' },
  });
  writeFileSync(
    join(DIST, 'workflow-thread.cjs'),
    `require('./${LOADER}.cjs').load('temporal.bundle.js', ${quote(WORKFLOW_THREAD)});\n`,
  );
  for (const module of modules) writeForwarder(module, names.get(module));
  return files.flat();
}
