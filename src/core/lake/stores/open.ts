import { mkdtemp, rmdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { codeOf, UsageError } from '../../common/errors.js';
import type { Bucket } from './bucket.js';
import { FileCache } from './cache.js';
import { DiskStore } from './disk.js';
import { RemoteStore } from './remote.js';
import type { Store } from './store.js';

export interface StoreOptions {
  /** A folder of this process's own, for local copies of remote files. */
  scratch: string;
  /** How many bytes of such copies to keep once no step is reading them. */
  cacheBytes?: number | undefined;
}

const CACHE_BYTES = 4e9;
const REMOTE = /^([a-z][a-z0-9+.-]*):\/\/([^/]*)(.*)$/is;
const SIGNED = /[?&](sig|signature|x-(amz|goog)-\w+)=/i;

const s3 = async (name: string): Promise<Bucket> => (await import('./s3.js')).openS3(name);
const gcs = async (name: string): Promise<Bucket> => (await import('./gcs.js')).openGcs(name);
const azure = async (name: string): Promise<Bucket> => (await import('./azure.js')).openAzure(name);
const CLOUDS = new Map(Object.entries({ s3, s3a: s3, gs: gcs, az: azure, abfs: azure, abfss: azure }));

/** A folder need not exist yet, but then it must be possible to make it. */
async function openFolder(path: string): Promise<Store> {
  const store = new DiskStore(path);
  const refuse = (cause: string): never => {
    throw new UsageError(`Cannot use ${store.url} as a folder: ${cause}.`);
  };
  for (let nearest = store.url; ; nearest = dirname(nearest)) {
    const found = await stat(nearest).catch((error: unknown) =>
      codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR' ? undefined : refuse(`it gives ${codeOf(error)}`),
    );
    if (!found && nearest !== dirname(nearest)) continue;
    if (found && !found.isDirectory()) refuse(`${nearest === store.url ? 'it' : nearest} is a file`);
    if (nearest === store.url) return store;
    // Permission bits do not tell of a read-only or virtual file system.
    await mkdtemp(join(nearest, '.ingot-')).then(rmdir, () => refuse(`nothing can be made in ${nearest}`));
    return store;
  }
}

/** A location shows in messages and process lists, so one that may hold a secret is neither used nor repeated. */
export function assertNoSecret(location: string): void {
  const [, scheme = '', name = ''] = REMOTE.exec(location) ?? [];
  const cloud = CLOUDS.get(scheme.toLowerCase());
  const plainName = cloud === azure ? /^[\w$-]+(@[\w.-]+)?$/ : /^[\w.-]+$/;
  if (!cloud || (plainName.test(name) && !SIGNED.test(location))) return;
  const variables = cloud === azure ? 'variables such as AZURE_STORAGE_SAS_TOKEN' : 'variables';
  throw new UsageError(`A location is ${scheme}://<bucket>/<prefix>: keys, tokens and endpoints go in ${variables}.`);
}

/** Opens the folder or bucket prefix that a location names, or says why it cannot be used. Nothing is stored yet. */
export async function openStore(location: string, options: StoreOptions): Promise<Store> {
  const [, spelled, name = '', path = ''] = REMOTE.exec(location) ?? [];
  const scheme = spelled?.toLowerCase();
  if (scheme === undefined) return openFolder(location);
  if (scheme === 'file') return openFolder(fileURLToPath(location));
  const cloud = CLOUDS.get(scheme);
  if (!cloud) {
    throw new UsageError(`Ingot cannot open ${scheme}:// locations: give a folder, s3://, gs://, az:// or abfss://.`);
  }
  assertNoSecret(location);
  const folders = path.split('/').filter(Boolean);
  if (folders.includes('.') || folders.includes('..')) throw new UsageError(`${location} cannot hold "." or "..".`);
  const store = new RemoteStore(
    [`${scheme}://${name}`, ...folders].join('/'),
    await cloud(name),
    folders.map((folder) => `${folder}/`).join(''),
    new FileCache(join(options.scratch, 'cache'), options.cacheBytes ?? CACHE_BYTES),
  );
  await store.assertReachable();
  return store;
}

export function isRemote(location: string): boolean {
  return REMOTE.test(location) && !/^file:/i.test(location);
}
