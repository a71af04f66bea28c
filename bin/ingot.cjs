#!/usr/bin/env node
// CommonJS, because loading an ES module already starts Node's thread pool. Each running query holds one of the
// pool's threads, and with the default of four, a few queries would stall all file access.
process.env.UV_THREADPOOL_SIZE ??= '32';
require('node:module').enableCompileCache?.();

const flushed = (stream) => new Promise((resolve) => stream.on('error', resolve).write('', resolve));

import('../dist/cli/main.js').then(async ({ main }) => {
  process.stdout.on('error', () => {});
  const status = await main(process.argv.slice(2));
  await Promise.all([flushed(process.stdout), flushed(process.stderr)]);
  process.exit(status);
});
