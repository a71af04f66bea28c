// What code can read besides its inputs and settings, and how to tell that it has changed.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { digest } from '../../common/digest.js';
import { memoize } from '../../common/memoize.js';
import type { Step } from '../../define/model.js';
import { isBelow, projectFrames } from '../frames.js';
import { versionOfVariable } from './environment.js';
import { digestFiles, expandPattern, stampOf } from './file-digests.js';

export interface Dependency {
  /**
   * A `file` is its content, and an `entry` whether it exists, with its size. A `folder` is the names in it, and a `tree`
   * those at any depth. A `pattern` is the files that DuckDB would read for it.
   */
  kind: 'variable' | 'file' | 'entry' | 'folder' | 'tree' | 'pattern';
  /** A variable's name, or a path. A relative path follows the working folder. */
  name: string;
}

const MISSING = 'missing';
const PROJECT = '<project>/';

/** The paths of a pattern's files, without the part that the pattern spells out, which may differ by machine. */
function namesOf(pattern: string, paths: readonly string[]): string[] {
  return paths.map((path) => relative(pattern.replace(/[^/]*[*?[].*/s, ''), path));
}

function stateOf({ kind, name }: Dependency, ofFiles: (paths: readonly string[]) => string[]): unknown {
  switch (kind) {
    case 'variable':
      return versionOfVariable(name);
    case 'file':
      return ofFiles([name]);
    case 'entry': {
      const stats = statSync(name);
      return stats.isFile() ? stats.size : stats.isDirectory();
    }
    case 'folder':
    case 'tree':
      return readdirSync(name, { recursive: kind === 'tree' }).sort();
    case 'pattern': {
      const paths = expandPattern(name);
      return [namesOf(name, paths), ofFiles(paths)];
    }
  }
}

function digestOf(dependency: Dependency, ofFiles: (paths: readonly string[]) => string[]): string {
  try {
    return digest(stateOf(dependency, ofFiles));
  } catch {
    return MISSING;
  }
}

/** The same on every machine that has the same content. */
export const versionOf = (dependency: Dependency): string => digestOf(dependency, digestFiles);

/** Quick to take, and changes with every write, even one that is undone. It holds for this machine only. */
export const stampOfDependency = (dependency: Dependency): string =>
  digestOf(dependency, (paths) => paths.map(stampOf));

/** One read of a dependency. */
export class Read {
  readonly #stamp: string;
  #version: string | undefined;

  constructor(readonly dependency: Dependency) {
    this.#stamp = stampOfDependency(dependency);
  }

  /** The version that was read. If it was written before the first call, this is one that nothing ever has. */
  version(): string {
    if (this.#version !== undefined) return this.#version;
    const version = versionOf(this.dependency);
    this.#version = stampOfDependency(this.dependency) === this.#stamp ? version : 'changed while it was read';
    return this.#version;
  }
}

/**
 * The files of a query, as its recipe holds them. The names count only if the rows can show them, through Hive folders
 * or because the query asks for them.
 */
export function versionOfSqlFiles(pattern: string, withNames: boolean): string {
  try {
    const paths = expandPattern(pattern);
    const names = namesOf(pattern, paths).filter((name) => withNames || name.includes('='));
    return [...digestFiles(paths), ...names].join();
  } catch {
    // The step fails on it when it runs, with DuckDB's reason.
    return MISSING;
  }
}

/** The nearest folder that has an entry of this name, from the given one up. */
export function folderWith(name: string, folder: string): string | undefined {
  if (existsSync(join(folder, name))) return folder;
  return dirname(folder) === folder ? undefined : folderWith(name, dirname(folder));
}

const roots = memoize<Step, string>();

/** The folder of the project that declares a step: the nearest with a package.json, or else the working folder. */
export function projectFolderOf(step: Step): string {
  return roots(step, '', () => {
    const [frame] = projectFrames(step.declaredAt);
    return (frame && folderWith('package.json', dirname(frame.path))) ?? process.cwd();
  });
}

/** A dependency as a recipe names it. A path in the project or in its repository moves with the project's `root`. */
export function encodeDependency({ kind, name }: Dependency, root: string): string {
  const movesWithRoot = isAbsolute(name) && isBelow(folderWith('.git', root) ?? root, name);
  return `${kind} ${movesWithRoot ? PROJECT + relative(root, name).replaceAll(sep, '/') : name}`;
}

export function decodeDependency(key: string, root: string): Dependency {
  const [kind, name] = [key.slice(0, key.indexOf(' ')) as Dependency['kind'], key.slice(key.indexOf(' ') + 1)];
  return { kind, name: name.startsWith(PROJECT) ? resolve(root, name.slice(PROJECT.length)) : name };
}

/** For messages, which reach Temporal's history and so hold no absolute path. */
export function shortName(key: string): string {
  const name = key.slice(key.indexOf(' ') + 1).replace(PROJECT, '');
  return isAbsolute(name) ? basename(name) : name || '.';
}
