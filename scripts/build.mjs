// Compiles src/ into dist/, bundles it, the web page and the workflows, and compiles the trimmer's WebAssembly.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { bundleWorkflowCode, DefaultLogger } from '@temporalio/worker';
import { build } from 'esbuild';
import { bundleModules } from './bundle.mjs';

const path = (relative) => fileURLToPath(new URL(`../${relative}`, import.meta.url));

/** Libraries ship inside the bundles, so their licences must ship beside them. */
function writeLicences(target, bundledFiles) {
  const libraries = bundledFiles.flatMap((file) => file.match(/.*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? []);
  const licences = [...new Set(libraries)].flatMap((folder) =>
    readdirSync(path(folder))
      .filter((name) => /^licen[cs]e/i.test(name))
      .map((name) => `${folder.replace(/.*node_modules\//, '')}\n\n${readFileSync(path(`${folder}/${name}`))}`),
  );
  writeFileSync(path(target), licences.join('\n\n'));
}

rmSync(path('dist'), { recursive: true, force: true });
execFileSync(process.execPath, [path('node_modules/typescript/bin/tsc'), '-p', path('')], { stdio: 'inherit' });

const { metafile } = await build({
  absWorkingDir: path(''),
  entryPoints: ['main.tsx', 'style.css', 'index.html', 'icon.svg'].map((name) => `src/ui/page/${name}`),
  loader: { '.html': 'copy', '.svg': 'copy' },
  outdir: 'dist/ui/page',
  format: 'esm',
  bundle: true,
  minify: true,
  metafile: true,
});
writeLicences('dist/ui/page/LICENSES.txt', Object.keys(metafile.inputs));

// The trimmer's loops are AssemblyScript.
const asconfig = path('src/core/sources/formats/json/trim/wasm/asconfig.json');
const asc = [path('node_modules/assemblyscript/bin/asc.js'), '--config', asconfig, '--outFile', path('dist/trim.wasm')];
execFileSync(process.execPath, asc, { stdio: 'inherit' });

// A worker refuses a bundle made by any other version of the SDK, so package.json pins the SDK exactly.
const { code } = await bundleWorkflowCode({
  workflowsPath: path('dist/workflows/index.js'),
  logger: new DefaultLogger('WARN'),
  // Each worker decodes the source map as it starts, and the sources are most of it.
  webpackConfigHook: (config) => ({ ...config, devtool: 'inline-nosources-cheap-source-map' }),
});
writeLicences('dist/LICENSES.txt', await bundleModules());
// Last, since its date says when the build was made.
writeFileSync(path('dist/workflow-bundle.js'), code);
