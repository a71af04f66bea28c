import { dirname, resolve } from 'node:path';
import { digest } from '../../common/digest.js';
import type { Frame } from '../frames.js';
import { namedFiles } from '../local-files.js';

import { type Link, Module } from './module.js';
import { descendantsOf, enclosingNames, freeNames, isFunction, type Node, nameOf, nodesIn, pathTo } from './syntax.js';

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

const isCall = ({ type }: Node): boolean => type === 'CallExpression' || type === 'NewExpression';
const calleeOf = ({ callee }: Node): string => {
  const { type, property } = callee as Node;
  return type === 'Import' ? 'import' : nameOf(property ?? callee);
};

/** A literal string, or a template with nothing put into it. */
function textOf(node: Node | undefined): string | undefined {
  if (node?.type === 'StringLiteral') return String(node.value);
  const isPlain = node?.type === 'TemplateLiteral' && nodesIn(node.expressions).length === 0;
  return isPlain ? ((nodesIn(node.quasis)[0] as Node).value as { cooked: string }).cooked : undefined;
}

/** Follows the names that one transform uses, through the project's modules. */
export class Tracer {
  readonly #reached = new Map<Node, Module>();
  readonly #followed = new Set<string>();
  readonly #files = new Set<string>();
  #isPartial = false;

  constructor(readonly modules: Map<string, Module>) {}

  trace(frames: readonly Frame[]): Reach {
    this.#attempt(() => {
      for (const [index, frame] of frames.entries()) if (!this.#start(frame, index === 0)) break;
    });
    // No name or path of a file is part of it, so moving code makes nothing stale.
    const texts = [...this.#reached].map(([node, module]) => module.tokensOf(node)).sort();
    return { digest: digest(texts), files: [...this.#files], isPartial: this.#isPartial };
  }

  #attempt(work: () => void): void {
    try {
      work();
    } catch {
      this.#isPartial = true;
    }
  }

  #module(path: string): Module {
    this.modules.set(path, this.modules.get(path) ?? new Module(path));
    return this.modules.get(path) as Module;
  }

  /**
   * Takes in the code at one frame of the declaration's stack, and says whether its caller matters too. A transform
   * that uses only the module's own names is taken alone. One that uses a factory's or a loop's is taken with all of
   * that statement, and with the call that gave the factory its arguments.
   */
  #start({ path, line, column }: Frame, isDeclaration: boolean): boolean {
    const module = this.#module(path);
    const nodes = pathTo(module.program, module.positionOf(line, column));
    const options = nodesIn(nodes.findLast(isCall)?.arguments)[0];
    const transform = nodesIn(options?.properties).find(({ key }) => key && nameOf(key) === 'transform');
    const local = enclosingNames(nodes);
    const isSelfContained = isDeclaration && transform && !freeNames(transform).some((name) => local.includes(name));
    this.#reach(module, isSelfContained ? transform : (nodes[1] as Node));
    return !isSelfContained && nodes.some(isFunction);
  }

  #reach(module: Module, node: Node): void {
    if (this.#reached.has(node)) return;
    this.#reached.set(node, module);
    for (const name of new Set(freeNames(node))) this.#followLocal(module, name);
    for (const inner of descendantsOf(node)) {
      if (isCall(inner)) this.#followCall(module, inner);
      if (inner.type === 'StringLiteral' || inner.type === 'TemplateLiteral') {
        const pieces =
          inner.type === 'StringLiteral'
            ? [inner.value]
            : nodesIn(inner.quasis).map(({ value }) => (value as { raw: string }).raw);
        for (const piece of pieces) for (const file of namedFiles(String(piece))) this.#files.add(file);
      }
    }
  }

  #followCall(module: Module, call: Node): void {
    const [first] = nodesIn(call.arguments);
    const [callee, text] = [calleeOf(call), textOf(first)];
    if (callee === 'import' || callee === 'require') {
      if (text === undefined) this.#isPartial = true;
      else this.#followLink(module, { specifier: text, name: '*' });
    }
    if (callee !== 'readFile' && callee !== 'readFileSync') return;
    const beside =
      first && isCall(first) && calleeOf(first) === 'URL' ? textOf(nodesIn(first.arguments)[0]) : undefined;
    if (text !== undefined) this.#files.add(text);
    if (beside !== undefined) this.#files.add(resolve(dirname(module.path), beside));
  }

  #isNew(module: Module, name: string): boolean {
    const key = `${module.path}\0${name}`;
    return !this.#followed.has(key) && !!this.#followed.add(key);
  }

  #followLocal(module: Module, name: string): void {
    if (!this.#isNew(module, name)) return;
    const link = module.imports.get(name);
    const declarations = module.declarations.get(name) ?? [];
    // Another asset's rows reach a transform as an input, and count as that.
    const isAsset = ({ init }: Node): boolean =>
      nodesIn(init).some((value) => isCall(value) && DEFINERS.has(calleeOf(value)));
    if (link) this.#followLink(module, link);
    if (declarations.length === 0 || declarations.some(isAsset)) return;
    for (const node of declarations) this.#reach(module, node);
    for (const effect of module.effects) if (freeNames(effect).includes(name)) this.#reach(module, effect);
  }

  #followLink(from: Module, { specifier, name }: Link): void {
    this.#attempt(() => {
      const path = from.resolve(specifier);
      if (path !== undefined) this.#followExport(this.#module(path), name);
    });
  }

  #followExport(module: Module, name: string): void {
    if (!this.#isNew(module, `export ${name}`)) return;
    // A CommonJS module exports by assignment.
    if (module.exports.size === 0) for (const effect of module.effects) this.#reach(module, effect);
    for (const exported of name === '*' ? module.exports.keys() : [name]) {
      const target = module.exports.get(exported);
      if (typeof target === 'string') this.#followLocal(module, target);
      else if (target) this.#followLink(module, target);
    }
    if (module.exports.has(name)) return;
    for (const specifier of module.reexported) this.#followLink(module, { specifier, name });
  }
}

export interface Reach {
  digest: string;
  /** The local files that the code reads by name. */
  files: string[];
  /** Some of the code could not be read, or is loaded by a name that is computed. */
  isPartial: boolean;
}
