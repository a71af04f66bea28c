import { digest } from '../../common/digest.js';
import { memoize } from '../../common/memoize.js';
import type { Frame } from '../frames.js';
import { type Untracked, volatileUse } from '../reads/untracked.js';
import type { Site } from '../reads/watch.js';
import { type External, isExternal, type ProjectSource, type Reference, type Target } from './source.js';
import type { ModuleState } from './state.js';
import {
  enclosingNames,
  freeIdentifiers,
  isCall,
  isFunction,
  isMember,
  type Node,
  nameOf,
  nodesIn,
  parentOf,
  pathTo,
} from './syntax.js';
import { usageOf } from './usage.js';
import { findVolatileCall } from './volatile.js';

/** The project's own code and the packages that a transform without a `version` can reach. */
export interface Reach {
  digest: string;
  /** The code, without comments or layout. */
  text: string;
  /** Code that it loads and Ingot cannot follow. */
  unreadable: Untracked | undefined;
  /** A package whose reads Ingot cannot observe, or state that another step leaves. */
  untracked: Untracked | undefined;
  /** Its first use of the clock or of random numbers. */
  volatile: Untracked | undefined;
  /** Whether the code may use what was read at a site, though it does not read it itself. */
  mayKeep(site: Site): boolean;
}

function optionOf(call: Node | undefined, ...names: string[]): Node | undefined {
  const [options] = nodesIn(call?.arguments);
  return nodesIn(options?.properties).find(({ key }) => key && names.includes(nameOf(key)));
}

/** Follows the names that one transform uses, through the project's modules. */
export class Tracer {
  readonly #reached = new Set<Node>();
  readonly #externals = new Set<External>();
  /** Says what each name stands for, since the same code means something else under other imports. */
  readonly #bindings = new Set<string>();
  /** Statements whose own variables the transform assigns to, such as a cache in a factory. */
  readonly #closures = new Set<Node>();
  readonly #source: ProjectSource;
  #unreadable: Untracked | undefined;
  #untracked: Untracked | undefined;

  constructor(readonly state: ModuleState) {
    this.#source = state.source;
  }

  /** From the stack of the call that declared the step. */
  trace(frames: readonly Frame[]): Reach {
    try {
      const isCutOff = frames.every((frame, index) => this.#start(frame, index === 0));
      // The stack of a callback ends short of the call that gave a factory its arguments.
      const factory = isCutOff ? this.#unitAt(this.#nodesAt(frames.at(-1) as Frame)) : undefined;
      for (const caller of factory ? this.state.callersOf(factory) : []) this.#reach(caller);
    } catch {
      this.#unreadable = { what: 'is declared in a file that Ingot cannot parse', frame: frames[0] };
    }
    for (const writer of this.state.globalWriters) this.#reach(writer);
    // No name or path of a file is part of it, so moving code makes nothing stale.
    const texts = [...this.#reached].map((node) => this.#textOf(node)).sort();
    const writers = new Set(
      [...this.#reached, ...this.#externals].flatMap((target) =>
        this.state.writersOf(target).filter((writer) => writer !== target),
      ),
    );
    const order = this.state.loadOrder.filter((unit) => writers.has(unit) || this.state.globalWriters.includes(unit));
    const volatile = findVolatileCall(this.#source, this.#reached);
    const leftOver = this.state.leftByOtherSteps(this.#reached);
    const kept = memoize<Site['accesses'], boolean>();
    return {
      digest: digest([texts, [...this.#bindings].sort(), order.map((unit) => this.#textOf(unit))]),
      text: texts.join('\n'),
      unreadable: this.#unreadable,
      untracked:
        this.#untracked ??
        (leftOver && { what: `reads ${nameOf(leftOver)}, which another step sets`, frame: this.#frameOf(leftOver) }),
      volatile: volatile && volatileUse(volatile.name, this.#frameOf(volatile.call)),
      mayKeep: (site) => kept(site.accesses, '', () => this.#mayKeep(site)),
    };
  }

  #textOf(node: Node): string {
    return this.#source.moduleOf(node).tokensOf(node);
  }

  #frameOf(node: Node): Frame {
    const { line, column } = (node.loc as { start: Omit<Frame, 'path'> }).start;
    return { path: this.#source.moduleOf(node).path, line, column: column + 1 };
  }

  /** The nodes around a frame, from the program in. */
  #nodesAt({ path, line, column }: Frame): Node[] {
    const module = this.#source.module(path);
    return pathTo(module.program, module.positionOf(line, column));
  }

  #unitAt(nodes: readonly Node[]): Node | undefined {
    const { units } = this.#source.moduleOf(nodes[0] as Node);
    return nodes.find((node) => units.includes(node));
  }

  /**
   * Takes in the code at one frame of the declaration's stack, and says whether its caller matters too. A transform
   * that uses only the module's own names is taken alone. One that uses a factory's or a loop's is taken with all of
   * that statement, and with the call that gave the factory its arguments.
   */
  #start(frame: Frame, isDeclaration: boolean): boolean {
    const nodes = this.#nodesAt(frame);
    const [call, unit] = [nodes.findLast(isCall), this.#unitAt(nodes) as Node];
    // A package's factory may make the transform of any of its options.
    const transform =
      isDeclaration && call && this.#source.callsInto(call, 'ingot') ? optionOf(call, 'transform') : undefined;
    const local = enclosingNames(nodes);
    const captured = transform && freeIdentifiers(transform).filter((node) => local.includes(nameOf(node)));
    if (captured?.some((node) => usageOf(this.#source, node) === 'written')) this.#closures.add(unit);
    const isSelfContained = captured?.length === 0;
    this.#reach(isSelfContained ? (transform as Node) : unit);
    return !isSelfContained && nodes.some(isFunction);
  }

  #reach(code: Node): void {
    const pending = [code];
    for (let node = pending.pop(); node; node = pending.pop()) {
      if (this.#reached.has(node)) continue;
      this.#reached.add(node);
      pending.push(...this.state.writersOf(node));
      for (const reference of this.#source.referencesIn(node))
        for (const target of reference.targets) pending.push(...this.#follow(reference, target));
    }
  }

  /** The code that a reference leads to. */
  #follow({ node, imported }: Reference, target: Target): readonly Node[] {
    if (isExternal(target)) {
      this.#noteExternal(node, target);
      this.#bindings.add(digest([node.name, target.name, imported, target.version()]));
      return this.state.writersOf(target);
    }
    const definition = this.#source.definitionOf(target);
    // Another asset's rows reach a transform as an input, and count as that. Code may look at its columns, though.
    if (definition) return isMember(parentOf(node) as Node) ? nodesIn(optionOf(definition, 'columns', 'outputs')) : [];
    this.#bindings.add(digest([node.name, this.#textOf(target)]));
    return [target];
  }

  #noteExternal(node: Node, external: External): void {
    const { origin, name } = external;
    const frame = this.#frameOf(node);
    this.#externals.add(external);
    if (origin === 'unreadable') {
      const what = name === '' ? 'imports a module by a computed name' : `imports "${name}", which Ingot cannot read`;
      this.#unreadable ??= { what, frame };
    } else if (external.isNative) this.#untracked ??= { what: `reads through ${name}`, frame };
  }

  #mayKeep({ frames, packageFolder, isAtLoad }: Site): boolean {
    if (packageFolder !== undefined) return [...this.#externals].some(({ folder }) => folder === packageFolder);
    let stack: Node[][];
    try {
      stack = frames.map((frame) => this.#nodesAt(frame));
    } catch {
      return false;
    }
    const isReached = (nodes: readonly Node[]): boolean => nodes.some((node) => this.#reached.has(node));
    const topLevel = stack.find((nodes) => !nodes.some(isFunction));
    if (isAtLoad && (topLevel ? isReached(topLevel) : stack.some(isReached))) return true;
    return stack.some((nodes) => {
      const unit = nodes.some(isFunction) ? this.#unitAt(nodes) : undefined;
      return unit && (this.#closures.has(unit) || this.state.cachesOf(unit).some((cache) => this.#reached.has(cache)));
    });
  }
}
