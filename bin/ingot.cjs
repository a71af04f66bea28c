#!/usr/bin/env node
// CommonJS, because loading an ES module already starts Node's thread pool. Each running query holds one of the
// pool's threads, and with the default of four, a few queries would stall all file access.
process.env.UV_THREADPOOL_SIZE ??= '32';
require('node:module').enableCompileCache?.();
const { main } = require('../dist/core/common/load-bundle.cjs').load('index.bundle.js', 'cli/main.js');

function refuseEarlySuccess(status) {
  if (status !== 0) return;
  console.error('ingot: the project called process.exit(), or waits for a promise that nothing will settle.');
  process.exitCode = 1;
}

process.on('exit', refuseEarlySuccess);
main(process.argv.slice(2)).then(async (status) => {
  await new Promise((resolve) => process.stderr.on('error', resolve).write('', resolve));
  process.off('exit', refuseEarlySuccess).exit(status);
});
