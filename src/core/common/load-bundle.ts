// Loads the bundles that scripts/bundle.mjs makes, with V8's code cache. Node takes much longer over the same
// code as ES modules, and before version 22 it caches none of it.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Script } from 'node:vm';
import { isMainThread } from 'node:worker_threads';
import { crc32 } from 'node:zlib';
import { readCacheFile, writeCacheFile } from './cache-file.js';
import { cacheFolder } from './cache-folder.js';

/** For each module of a bundle, a function that runs it once and returns its exports. */
type Modules = Record<string, () => unknown>;

/** No process counts as having run for longer than this. */
const WARM_TENTHS = 50;
const DIST = join(import.meta.dirname, '../..');

const bundles = new Map<string, Modules>();
const cacheWriters: (() => void)[] = [];

function compile(filename: string): Script {
  const source = readFileSync(filename);
  // V8 itself compares only the source's length.
  const version = `${filename} ${crc32(source)}`;
  const path = join(cacheFolder(), 'code', `${crc32(`${filename} ${process.arch} ${process.version}`)}`);
  // The first byte says for how many tenths of a second the process ran that wrote it.
  const cache = readCacheFile(path, version);
  const script = new Script(source.toString(), { filename, cachedData: cache?.subarray(1) });
  const cachedTenths = script.cachedDataRejected ? 0 : (cache?.[0] ?? 0);
  cacheWriters.push(() => {
    // V8 compiles a function when it is first called, so a process that ran much longer has more to cache.
    const tenths = Math.min(WARM_TENTHS, Math.ceil(10 * process.uptime()));
    if (tenths >= 2 * cachedTenths)
      writeCacheFile(path, version, Buffer.concat([Buffer.of(tenths), script.createCachedData()]));
  });
  return script;
}

/** A script from the cache cannot use `import()` itself. */
const importModule = (url: string): Promise<unknown> => import(url);

export function load(bundle: string, module: string): unknown {
  if (!bundles.has(bundle)) {
    const filename = join(DIST, bundle);
    const host = { load, importModule, require: createRequire(filename), dist: pathToFileURL(`${DIST}/`) };
    bundles.set(bundle, compile(filename).runInThisContext()(host));
  }
  return bundles.get(bundle)?.[module]?.();
}

if (isMainThread) {
  process.on('exit', () => {
    for (const write of cacheWriters) write();
  });
}
