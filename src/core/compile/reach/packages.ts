// Identifies the installed packages that a transform uses.
import { existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { digest } from '../../common/digest.js';
import { folderWith } from '../reads/dependencies.js';
import { digestFiles } from '../reads/file-digests.js';

interface Manifest {
  name?: string;
  version?: string;
  dependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
  optionalDependencies?: Record<string, string>;
  gypfile?: boolean;
  binary?: unknown;
  napi?: unknown;
}

const CODE_FILE = /\.([cm]?[jt]sx?|json|wasm)$/;

/** Where Node finds a package from a folder, with links followed. */
export function findPackage(name: string, from: string): string | undefined {
  const parent = folderWith(join('node_modules', name), from);
  return parent && realpathSync(join(parent, 'node_modules', name));
}

function manifestOf(folder: string): Manifest {
  const path = join(folder, 'package.json');
  return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : {};
}

/** By the marks of node-gyp, node-pre-gyp and NAPI-RS, or by a build for each platform. */
export function hasNativeCode(folder: string): boolean {
  const { gypfile, binary, napi, optionalDependencies = {} } = manifestOf(folder);
  const hasBuilds = Object.keys(optionalDependencies).some((name) => /linux-x64/.test(name));
  return Boolean(gypfile || binary || napi) || hasBuilds || existsSync(join(folder, 'binding.gyp'));
}

function codeFilesIn(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    if (entry.name === 'node_modules' || entry.name.startsWith('.')) return [];
    if (entry.isDirectory()) return codeFilesIn(join(folder, entry.name));
    return CODE_FILE.test(entry.name) ? [join(folder, entry.name)] : [];
  });
}

/**
 * Covers a package's version and those of all that it depends on, but for optional ones, which differ by platform. The
 * file that is imported counts too, since a package may be patched. A linked package counts by all of its code.
 */
export function digestPackage(folder: string, entry: string | undefined): string {
  const [folders, versions] = [new Set([folder]), new Set<string>()];
  for (const next of folders) {
    const manifest = manifestOf(next);
    const isLinked = !dirname(next).split(sep).includes('node_modules');
    versions.add(digest([manifest.name, manifest.version, isLinked && digestFiles(codeFilesIn(next).sort())]));
    for (const name of Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })) {
      const found = name === 'ingot' || manifest.optionalDependencies?.[name] ? undefined : findPackage(name, next);
      if (found) folders.add(found);
    }
  }
  return digest([[...versions].sort(), entry && digestFiles([entry])]);
}
