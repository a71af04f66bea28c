// Compiles src/ into dist/, bundles the web page and the workflows, and compiles the trimmer's WebAssembly.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { bundleWorkflowCode, DefaultLogger } from '@temporalio/worker';
import { build } from 'esbuild';

const path = (relative) => fileURLToPath(new URL(`../${relative}`, import.meta.url));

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
// The page's libraries ship inside the bundle, so their licences must ship beside it.
const libraries = Object.keys(metafile.inputs).flatMap(
  (file) => file.match(/.*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? [],
);
const licences = [...new Set(libraries)].flatMap((folder) =>
  readdirSync(path(folder))
    .filter((name) => /^licen[cs]e/i.test(name))
    .map((name) => `${folder.replace(/.*node_modules\//, '')}\n\n${readFileSync(path(`${folder}/${name}`))}`),
);
writeFileSync(path('dist/ui/page/LICENSES.txt'), licences.join('\n\n'));

// The trimmer's loops are AssemblyScript.
const asconfig = path('src/core/sources/formats/json/trim/wasm/asconfig.json');
const asc = [path('node_modules/assemblyscript/bin/asc.js'), '--config', asconfig, '--outFile', path('dist/trim.wasm')];
execFileSync(process.execPath, asc, { stdio: 'inherit' });

// A worker refuses a bundle made by any other version of the SDK, so package.json pins the SDK exactly.
const { code } = await bundleWorkflowCode({
  workflowsPath: path('dist/workflows/index.js'),
  logger: new DefaultLogger('WARN'),
});
writeFileSync(path('dist/workflow-bundle.js'), code);
