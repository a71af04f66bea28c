import { stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import picomatch from 'picomatch';
import { UsageError } from '../../common/errors.js';
import type { SourceFile } from '../../define/source.js';
import type { Engine } from '../../engine/engine.js';
import { assertNoSecret, isRemote, openStore, type StoreOptions } from '../../lake/stores/open.js';
import type { Store, StoredFile } from '../../lake/stores/store.js';
import { type CurrentFile, currentFiles } from './delta-folders.js';
import { isStray } from './file-names.js';
import { LocalFolder, localPathOf } from './file-version.js';
import { changedError, type VerifiableFile } from './verify.js';

const WILDCARD = /[*?[{]/;

const buckets = new Map<string, Store>();

/** Splits a location into the folder to list and, if it has one, the pattern for paths below that folder. */
async function parseLocation(location: string): Promise<{ folder: string; matches?: (path: string) => boolean }> {
  const isLocal = !isRemote(location);
  const exists = async (path: string) => (isLocal ? await stat(path).catch(() => undefined) : undefined);
  // A name that exists is taken as it is, whatever characters it holds.
  const found = await exists(location);
  if (found?.isFile()) return { folder: dirname(location), matches: (path) => path === basename(location) };
  const table = location.replace(/(\/[^/]+=[^/]*)+\/?$/, '');
  if (found && table !== location && (await exists(join(table, '_delta_log')))) {
    throw new UsageError(`${location} is part of a Delta table: give ${table} as the source, and narrow "files".`);
  }
  if (found) return { folder: location };

  const parts = location.split('/');
  for (const [index, part] of parts.entries()) {
    if (!WILDCARD.test(part) || (await exists(parts.slice(0, index + 1).join('/')))) continue;
    const folder = parts.slice(0, index).join('/') || (index === 0 ? '.' : '/');
    if (isLocal && !(await exists(folder))) break;
    // A pattern for a name alone applies at any depth, as the folder itself is searched.
    const pattern = parts.slice(index).join('/');
    return { folder, matches: picomatch([pattern, `${pattern}/**`, `**/${pattern}`], { dot: true }) };
  }
  if (isLocal) throw new UsageError(`The source ${location} does not exist: check the path, and that it is mounted.`);
  return { folder: location };
}

/** In a bucket, a name with nothing below it is either one file or a mistake. */
async function singleObject(url: string, options: StoreOptions): Promise<{ store: Store; files: StoredFile[] }> {
  const [, folder, name] = /^(.+:\/\/.+)\/([^/]+)$/.exec(url) ?? [];
  const store = folder === undefined ? undefined : await openOnce(folder, options);
  const file = await store?.stat(name as string);
  if (!store || !file) throw new UsageError(`The source ${url} holds no files: check the prefix.`);
  return { store, files: [file] };
}

export function sourceFileOf(store: Store, file: StoredFile): SourceFile {
  const stream = () => store.stream(file.path);
  const { path, size, version } = file;
  if (!isRemote(store.url)) return { path, size, version, stream, localPath: localPathOf(store, path) };
  const localize = () =>
    store.localize([file.path]).then(({ paths, release }) => ({ path: paths[0] as string, release }));
  return { path, size, version, stream, localize };
}

/** A bucket is opened once, so that all its listings share the local copies of its archives. */
async function openOnce(folder: string, options: StoreOptions): Promise<Store> {
  const key = JSON.stringify([folder, options.scratch]);
  const store = buckets.get(key) ?? (await openStore(folder, options));
  if (isRemote(folder)) buckets.set(key, store);
  return store;
}

/** A file of a bucket or a Delta table that will be read, with a check that it stays as it is. */
function toRead(store: Store, { stored, ...named }: CurrentFile): VerifiableFile {
  const file = { ...sourceFileOf(store, stored), ...named };
  async function assertUnchanged(): Promise<void> {
    const now = await store.stat(stored.path);
    if (file.tableColumns ? now?.size !== stored.size : now?.version !== stored.version)
      throw changedError(stored.path, !now);
  }
  // A Delta table never gives two files one name.
  return { ...file, version: file.tableColumns ? String(file.size) : file.version, assertUnchanged };
}

/** The files of a folder, a single file or a bucket prefix, any of which may end in a wildcard. */
export async function listSourceFiles(
  location: string,
  options: StoreOptions & { engine: Engine; lake?: string },
  isRead = (path: string): boolean => !isStray(path),
): Promise<VerifiableFile[]> {
  assertNoSecret(location);
  const { folder, matches = () => true } = await parseLocation(
    /^file:\/\//i.test(location) ? fileURLToPath(location) : location,
  );
  const opened = await openOnce(folder, options);
  // A lake inside its own source would be read back into itself.
  const lake = options.lake?.startsWith(`${opened.url}/`) && `${options.lake.slice(opened.url.length + 1)}/`;
  const local = isRemote(folder) ? undefined : new LocalFolder(opened);
  const listed = (await (local?.list() ?? opened.list(''))).filter(({ path }) => !lake || !path.startsWith(lake));
  const { store, files } =
    listed.length === 0 && isRemote(folder)
      ? await singleObject(opened.url, options)
      : { store: opened, files: listed };
  const current = await currentFiles(
    { store, engine: options.engine, retainMs: 0 },
    files,
    (path) => matches(path) && isRead(path),
  );
  const [described, toHash]: [VerifiableFile[], SourceFile[]] = [[], []];
  for (const file of current.filter(({ path }) => matches(path))) {
    if (!isRead(file.path)) described.push(sourceFileOf(store, file.stored));
    else if (local && !file.tableColumns) toHash.push(sourceFileOf(store, file.stored));
    else described.push(toRead(store, file));
  }
  const hashed = local && toHash.length > 0 ? await local.withVersions(toHash) : [];
  return [...described, ...hashed].sort((a, b) => (a.path < b.path ? -1 : 1));
}
