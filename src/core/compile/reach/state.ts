// Finds the code that sets a module's state: registries, init calls, and assignments from any module.
import { memoize } from '../../common/memoize.js';
import type { Module } from './module.js';
import { isExternal, type ProjectSource, type Reference, type Target } from './source.js';
import {
  ancestorsOf,
  calleeOf,
  descendantsOf,
  isCall,
  isDeferred,
  isFunction,
  type Node,
  nameOf,
  nodesIn,
  parentOf,
  rootOf,
} from './syntax.js';
import { functionOf, mayChange, type Usage, usageOf } from './usage.js';

interface Use extends Reference {
  usage: Usage;
}

/** Writes to these change nothing that a transform could read unobserved. */
const OWN_GLOBALS = ['process', 'module', 'exports', 'console'];
const PRIMITIVE = /Literal$|^(Unary|Binary)Expression$/;

const targetsOf = (uses: readonly Use[]): Target[] => uses.flatMap(({ targets }) => targets);
const isLaterWrite = ({ usage, node }: Use): boolean => usage === 'written' && isDeferred(node);
const isVariable = (unit: Node): boolean => /^(let|var)$/.test(String(parentOf(unit)?.kind));

function isConstant(unit: Node): boolean {
  return (
    !isVariable(unit) &&
    nodesIn(unit.init).some((init) => PRIMITIVE.test(rootOf(init).type) && init.type !== 'RegExpLiteral')
  );
}

/** Whether a top-level declaration or statement does anything as its module loads. */
function runsAtLoad(unit: Node): boolean {
  const acts = (node: Node): boolean =>
    isCall(node) || /^(Assignment|Update)Expression$/.test(node.type) || node.operator === 'delete';
  return descendantsOf(unit).some((node) => acts(node) && !isDeferred(node));
}

/** The set with all that `next` leads to from its members. */
function closure<T>(start: Iterable<T>, next: (item: T) => Iterable<T>): Set<T> {
  const found = new Set(start);
  for (const item of found) for (const other of next(item)) found.add(other);
  return found;
}

export class ModuleState {
  readonly #uses = memoize<Target, Use[]>();
  /** For each declaration or package, the code that may change it as the project loads. */
  readonly #writers = new Map<Target, Node[]>();
  /** The declarations that some function assigns to, or to a part of, with the units of those functions. */
  readonly #writtenLater = new Map<Target, Set<Node>>();
  readonly #units: Node[];
  #ofSteps: Set<Target> | undefined;
  /** The code that sets a global as the project loads, which any transform may see. */
  readonly globalWriters: Node[] = [];
  /** All code that runs as the project loads, in that order. */
  readonly loadOrder: Node[];

  constructor(
    readonly source: ProjectSource,
    modules: readonly Module[],
  ) {
    this.#units = modules.flatMap((module) => module.units);
    this.loadOrder = this.#units.filter(runsAtLoad);
    for (const unit of this.loadOrder) this.#index(unit);
    for (const unit of this.#units) {
      for (const target of targetsOf(this.#usesIn(unit).filter(isLaterWrite)))
        this.#writtenLater.set(target, (this.#writtenLater.get(target) ?? new Set<Node>()).add(unit));
    }
  }

  #usesIn(code: Target): Use[] {
    if (isExternal(code)) return [];
    return this.#uses(code, 'all', () =>
      this.source
        .referencesIn(code)
        .map((reference) => ({ ...reference, usage: usageOf(this.source, reference.node) })),
    );
  }

  /** Whether it is a function that is given to Ingot. */
  #isDeclared(node: Node): boolean {
    return isFunction(node) && usageOf(this.source, node) === 'declared';
  }

  /** Without the functions that are given to Ingot, such as other transforms, which do not run at load. */
  #usesAtLoad(code: Target): Use[] {
    return this.#uses(code, 'at load', () =>
      this.#usesIn(code).filter(
        ({ node, usage }) => usage !== 'declared' && !ancestorsOf(node).some((outer) => this.#isDeclared(outer)),
      ),
    );
  }

  #isWrite({ node, usage }: Use, target: Target): boolean {
    if (!isExternal(target))
      return usage === 'written' || (usage === 'escaped' && !isConstant(target) && !functionOf(target));
    // A package is set up by a call whose result is not used.
    const statement = ancestorsOf(node).find(({ type }) => !/^(Member|Call|Await)Expression$/.test(type));
    return target.origin === 'package' && (usage === 'written' || statement?.type === 'ExpressionStatement');
  }

  #mayRun(unit: Node): Set<Target> {
    return closure<Target>([unit], (code) => targetsOf(this.#usesAtLoad(code)));
  }

  /** The code that may call a function as the project loads. */
  callersOf(declaration: Node): Node[] {
    return this.loadOrder.filter((unit) => this.#mayRun(unit).has(declaration));
  }

  #index(unit: Node): void {
    const uses = [...this.#mayRun(unit)].flatMap((code) => this.#usesAtLoad(code));
    const partsOf = (holder: Target): Target[] =>
      targetsOf(this.#usesAtLoad(holder).filter(({ usage }) => usage === 'shared' || mayChange(usage))).filter(
        (part) => !isExternal(part) && !isConstant(part) && !functionOf(part),
      );
    const changed = uses.flatMap((use) => [
      ...use.targets.filter((target) => this.#isWrite(use, target)),
      ...(mayChange(use.usage) ? use.targets.flatMap(partsOf) : []),
    ]);
    for (const target of closure(changed, partsOf)) this.#writers.set(target, [...this.writersOf(target), unit]);
    const setsGlobal = ({ node, usage, targets }: Use): boolean =>
      usage === 'written' && targets.length === 0 && !OWN_GLOBALS.includes(nameOf(node));
    if (uses.some(setsGlobal)) this.globalWriters.push(unit);
  }

  writersOf(target: Target): readonly Node[] {
    return this.#writers.get(target) ?? [];
  }

  /** All code that the functions which are given to Ingot may run. */
  #runBySteps(): Set<Target> {
    this.#ofSteps ??= closure<Target>(
      this.#units.filter((unit) => descendantsOf(unit).some((node) => this.#isDeclared(node))),
      (code) => targetsOf(this.#usesIn(code)),
    );
    return this.#ofSteps;
  }

  /** A name by which some code reads a value that it never sets itself, and that another step's code does. */
  leftByOtherSteps(reached: ReadonlySet<Node>): Node | undefined {
    if (this.#writtenLater.size === 0) return undefined;
    const uses = [...reached].flatMap((code) => this.#usesIn(code));
    const own = new Set(targetsOf(uses.filter(isLaterWrite)));
    const isLeft = (target: Target): boolean =>
      !isExternal(target) &&
      !own.has(target) &&
      [...(this.#writtenLater.get(target) ?? [])].some((unit) => this.#runBySteps().has(unit));
    return uses.find(({ node, targets }) => isDeferred(node) && targets.some(isLeft))?.node;
  }

  /** Whether a declaration is an object or a closure of the project's own making, or one that sets its own fields. */
  #mayHideState(unit: Node): boolean {
    if (functionOf(unit) || this.source.definitionOf(unit)) return false;
    const nodes = descendantsOf(unit);
    const setsField = nodes.some((node) => node.type === 'ThisExpression' && usageOf(this.source, node) === 'written');
    const [init] = nodesIn(unit.init).map(rootOf);
    const isOwnCode = (target: Target): boolean => !isExternal(target) && target !== unit && !isConstant(target);
    const hasOwnCode = nodes.some(isFunction) || this.#usesIn(unit).some(({ targets }) => targets.some(isOwnCode));
    return setsField || (init !== undefined && isCall(init) && hasOwnCode && !this.source.callsInto(init, 'ingot'));
  }

  /** The declarations in which some code may keep a value from one call to the next, as a cache does. */
  cachesOf(code: Node): Node[] {
    return this.#usesIn(code).flatMap(({ node, targets }) => {
      const isCalled = ancestorsOf(node).some((call) => isCall(call) && rootOf(calleeOf(call)) === node);
      const isCache = (target: Target): target is Node =>
        !isExternal(target) && (this.#writtenLater.has(target) || (isCalled && this.#mayHideState(target)));
      return isDeferred(node) ? targets.filter(isCache) : [];
    });
  }
}
