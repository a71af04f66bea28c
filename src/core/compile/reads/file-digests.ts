// Local files are known by their content, so that every checkout of a project agrees on them.
import { createHash } from 'node:crypto';
import { closeSync, mkdirSync, openSync, readdirSync, readFileSync, readSync, statSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, parse } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cacheFolder } from '../../common/cache-folder.js';
import { digest } from '../../common/digest.js';

/** From this size on, a file's digest is kept on disk for later commands. */
const LARGE_BYTES = 32 * 2 ** 20;
/** Files that are larger together are known by their stamps, since reading them would hold up every plan. */
const HASHED_BYTES = 2 * 2 ** 30;
/** A file system's clock may tick this slowly, so a younger file can change again and keep its stamp. */
const CLOCK_TICK_MS = 2000;

/** Changes with every write, even one that restores the size and the modification time. */
export function stampOf(path: string): string {
  const { ino, size, mtimeNs, ctimeNs } = statSync(path, { bigint: true });
  return `${ino} ${size} ${mtimeNs} ${ctimeNs}`;
}

function hashContent(path: string, size: number): string {
  const [hash, buffer] = [createHash('sha256'), Buffer.allocUnsafe(Math.min(size + 1, 2 ** 20))];
  const file = openSync(path, 'r');
  try {
    for (let length = readSync(file, buffer); length > 0; length = readSync(file, buffer))
      hash.update(buffer.subarray(0, length));
    return hash.digest('hex');
  } finally {
    closeSync(file);
  }
}

/** The cache only saves time, so a machine without a writable home folder does without it. */
function hashLarge(path: string, size: number, stamp: string): string {
  const attempt = <T>(use: (folder: string) => T): T | undefined => {
    try {
      return use(join(cacheFolder(), 'digests'));
    } catch {
      return undefined;
    }
  };
  const known = attempt((folder) => readFileSync(join(folder, digest(stamp)), 'utf8'));
  if (known?.length === 64) return known;
  const hash = hashContent(path, size);
  attempt((folder) => {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, digest(stamp)), hash);
  });
  return hash;
}

const hashes = new Map<string, { stamp: string; hash: string }>();

function hashFile(path: string): string {
  const [stats, stamp] = [statSync(path), stampOf(path)];
  // Reading a pipe would take its content from the step.
  if (!stats.isFile()) return stamp;
  const known = hashes.get(path);
  if (known?.stamp === stamp) return known.hash;
  if (Date.now() - stats.ctimeMs < CLOCK_TICK_MS) return hashContent(path, stats.size);
  const hash = stats.size < LARGE_BYTES ? hashContent(path, stats.size) : hashLarge(path, stats.size, stamp);
  hashes.set(path, { stamp, hash });
  return hash;
}

/** One for each file. Throws if one cannot be read. */
export function digestFiles(paths: readonly string[]): string[] {
  const bytes = paths.reduce((total, path) => total + statSync(path).size, 0);
  return paths.map(bytes > HASHED_BYTES ? stampOf : hashFile);
}

const isFolder = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;

function segmentMatcher(segment: string): RegExp {
  const source = segment.replace(/\[(!?)([^\]]+)\]|[^\w]/g, (sign, not: string, set: string | undefined) => {
    if (set !== undefined) return `[${not && '^'}${set.replace(/[\\^[]/g, '\\$&')}]`;
    return { '*': '.*', '?': '.' }[sign] ?? `\\${sign}`;
  });
  return new RegExp(`^${source}$`, 's');
}

function match(path: string, segments: readonly string[]): string[] {
  const [segment, ...rest] = segments;
  if (!isFolder(path)) return segment === undefined && statSync(path, { throwIfNoEntry: false }) ? [path] : [];
  if (segment === undefined) return [];
  if (!/[*?[]/.test(segment)) return match(join(path, segment), rest);
  const matcher = segmentMatcher(segment);
  const names = readdirSync(path).filter((name) => name === segment || matcher.test(name));
  if (segment !== '**') return names.flatMap((name) => match(join(path, name), rest));
  const below = names.filter((name) => isFolder(join(path, name))).flatMap((name) => match(join(path, name), segments));
  return [...match(path, rest.length > 0 ? rest : ['*']), ...below];
}

/** A name in DuckDB's SQL as a path. */
export function localPath(name: string): string {
  return name.startsWith('file:') ? fileURLToPath(name) : name.replace(/^~(?=\/)/, homedir);
}

/** The files that DuckDB reads for a file's name, a folder's or a glob pattern, sorted. */
export function expandPattern(pattern: string): string[] {
  const { root } = parse(pattern);
  if (isFolder(pattern)) return match(pattern, ['**']).sort();
  return match(root || '.', pattern.slice(root.length).split('/')).sort();
}
