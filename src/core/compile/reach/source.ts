// A project's modules, and what each name in them stands for.
import { createRequire, isBuiltin } from 'node:module';
import { dirname, isAbsolute } from 'node:path';
import { memoize } from '../../common/memoize.js';
import { isIngotFile, isProjectFile } from '../frames.js';
import { type Link, Module } from './module.js';
import { digestPackage, findPackage, hasNativeCode } from './packages.js';
import {
  ancestorsOf,
  calleeOf,
  descendantsOf,
  freeIdentifiers,
  isCall,
  isMember,
  lastName,
  type Node,
  nameOf,
  nodesIn,
  parentOf,
  rootOf,
  textOf,
} from './syntax.js';

/** Code that is not the project's. Each is one object, whoever imports it. */
export interface External {
  origin: 'ingot' | 'node' | 'package' | 'unreadable';
  /** The package's name, or the specifier. */
  name: string;
  folder?: string;
  /** It may open files in native code, where no hook sees them. */
  isNative: boolean;
  /** Changes when the code does. Ingot's and Node's count as unchanging. */
  version(): string;
}

/** A top-level declaration or statement of the project, or else other code. */
export type Target = Node | External;

/** A use of a top-level name, or a call of `import` or `require`. A global has no targets. */
export interface Reference {
  node: Node;
  targets: Target[];
  /** The name under which other code exports it. */
  imported: string | undefined;
}

const DEFINERS = new Set([
  'artifact',
  'asset',
  'multiAsset',
  'postgresAsset',
  'fileAsset',
  'newestByKey',
  'pipeline',
  'defineConfig',
]);

/** Databases whose own package may show no sign of native code. */
const NATIVE_READERS = /^(sqlite3?|better-sqlite3|libsql|duckdb(-async)?|@duckdb\/node-(api|bindings)|nodejs-polars)$/;

export const isExternal = (target: Target): target is External => 'origin' in target && !('type' in target);

export class ProjectSource {
  readonly #modules = new Map<string, Module>();
  readonly #programs = new Map<Node, Module>();
  readonly #externals = new Map<string, External>();
  readonly #resolved = memoize<Module, Module | External>();
  readonly #references = memoize<Node, Reference[]>();

  /** Throws if it cannot be read or parsed. */
  module(path: string): Module {
    const module = this.#modules.get(path) ?? new Module(path);
    this.#modules.set(path, module);
    this.#programs.set(module.program, module);
    return module;
  }

  moduleOf(node: Node): Module {
    return this.#programs.get(ancestorsOf(node).at(-1) ?? node) as Module;
  }

  #external(origin: External['origin'], name: string, folder?: string, entry?: string): External {
    let version: string | undefined;
    const id = JSON.stringify([origin, name, folder, entry]);
    const external = this.#externals.get(id) ?? {
      origin,
      name,
      ...(folder && { folder }),
      isNative: NATIVE_READERS.test(name) || (folder !== undefined && hasNativeCode(folder)),
      version: () => (version ??= folder ? digestPackage(folder, entry) : ''),
    };
    this.#externals.set(id, external);
    return external;
  }

  resolve(from: Module, specifier: string): Module | External {
    return this.#resolved(from, specifier, () => {
      if (isBuiltin(specifier)) return this.#external('node', specifier.replace(/^node:/, ''));
      const name = /^(@[^/]+\/)?[^/]+/.exec(specifier)?.[0] ?? '';
      if (name === 'ingot') return this.#external('ingot', name);
      const folder = /^[./#]/.test(specifier) ? undefined : findPackage(name, dirname(from.path));
      try {
        const path = createRequire(from.path).resolve(specifier);
        if (isIngotFile(path)) return this.#external('ingot', 'ingot');
        if (isAbsolute(path) && isProjectFile(path)) return this.module(path);
        return this.#external('package', name, folder ?? dirname(path), path);
      } catch {
        // `require` does not find a package that is only an ES module.
        return this.#external(folder ? 'package' : 'unreadable', folder ? name : specifier, folder);
      }
    });
  }

  #linked(from: Module, { specifier, name }: Link, seen: Set<string>): Target[] {
    const module = this.resolve(from, specifier);
    if (!(module instanceof Module)) return [module];
    const id = `${module.path}\0${name}`;
    if (seen.has(id)) return [];
    seen.add(id);
    // A CommonJS module exports by assignment.
    if (module.exports.size === 0 && module.reexported.length === 0) return module.effects;
    const own = (name === '*' ? [...module.exports.keys()] : [name]).flatMap((exported) => {
      const target = module.exports.get(exported);
      if (typeof target === 'string') return this.#named(module, target, seen);
      return target ? this.#linked(module, target, seen) : [];
    });
    if (module.exports.has(name)) return own;
    return [...own, ...module.reexported.flatMap((other) => this.#linked(module, { specifier: other, name }, seen))];
  }

  #named(module: Module, name: string, seen = new Set<string>()): Target[] {
    const link = module.imports.get(name);
    return link ? this.#linked(module, link, seen) : (module.declarations.get(name) ?? []);
  }

  #ofIdentifier(module: Module, node: Node): Reference {
    const [link, parent] = [module.imports.get(nameOf(node)), parentOf(node) as Node];
    // Of `import * as text`, `text.size` uses one export.
    const member = link?.name === '*' && isMember(parent) && !parent.computed ? lastName(parent) : undefined;
    const targets =
      link && member ? this.#linked(module, { ...link, name: member }, new Set()) : this.#named(module, nameOf(node));
    return { node, targets, imported: link?.name };
  }

  #isImport(module: Module, call: Node): boolean {
    const callee = calleeOf(call);
    if (callee.type === 'Import' || (callee.type === 'Identifier' && nameOf(callee) === 'require')) return true;
    const makers =
      callee.type === 'Identifier'
        ? module.declarations.get(nameOf(callee))?.flatMap(({ init }) => nodesIn(init))
        : [callee];
    return makers?.some((maker) => isCall(maker) && lastName(calleeOf(maker)) === 'createRequire') ?? false;
  }

  referencesIn(code: Node): Reference[] {
    return this.#references(code, '', () => {
      const module = this.moduleOf(code);
      const imports = descendantsOf(code).filter((node) => isCall(node) && this.#isImport(module, node));
      return [
        ...freeIdentifiers(code).map((node) => this.#ofIdentifier(module, node)),
        ...imports.map((node) => {
          const specifier = textOf(nodesIn(node.arguments)[0]);
          const targets =
            specifier === undefined
              ? [this.#external('unreadable', '')]
              : this.#linked(module, { specifier, name: '*' }, new Set());
          return { node, targets, imported: undefined };
        }),
      ];
    });
  }

  /** What a function comes from, through any aliases such as `const { sql } = ingot`. */
  originsOf(callee: Node, depth = 4): Target[] {
    const root = rootOf(callee);
    const [reference] =
      root.type === 'Identifier' || isCall(root) ? this.referencesIn(root).filter(({ node }) => node === root) : [];
    return (reference?.targets ?? []).flatMap((target) => {
      const [init] = isExternal(target) || depth === 0 ? [] : nodesIn(target.init);
      const origins = init ? this.originsOf(init, depth - 1) : [];
      return origins.length > 0 ? origins : [target];
    });
  }

  callsInto(call: Node, origin: External['origin']): boolean {
    return this.originsOf(calleeOf(call)).some((target) => isExternal(target) && target.origin === origin);
  }

  /** The call by which a declaration defines an asset or a pipeline, if it does. */
  definitionOf({ init }: Node): Node | undefined {
    const [call] = nodesIn(init).map(rootOf);
    return call && isCall(call) && DEFINERS.has(lastName(calleeOf(call))) && this.callsInto(call, 'ingot')
      ? call
      : undefined;
  }

  /** The given modules and all that they import, each after its static imports. */
  loadOrder(paths: readonly string[]): Module[] {
    const [seen, order] = [new Set<Module>(), [] as Module[]];
    const visit = (module: Module | External): void => {
      if (!(module instanceof Module) || seen.has(module)) return;
      seen.add(module);
      for (const specifier of module.specifiers) visit(this.resolve(module, specifier));
      order.push(module);
      for (const call of descendantsOf(module.program).filter((node) => isCall(node) && this.#isImport(module, node))) {
        const specifier = textOf(nodesIn(call.arguments)[0]);
        if (specifier !== undefined) visit(this.resolve(module, specifier));
      }
    };
    for (const path of paths) {
      try {
        visit(this.module(path));
      } catch {
        // Not JavaScript. A transform that imports it is refused by itself.
      }
    }
    return order;
  }
}
