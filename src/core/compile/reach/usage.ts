// Judges from the syntax around an expression whether the code may change its value.
import { memoize } from '../../common/memoize.js';
import { isExternal, type ProjectSource } from './source.js';
import {
  ancestorsOf,
  boundNames,
  calleeOf,
  childrenOf,
  descendantsOf,
  freeIdentifiers,
  isCall,
  isFunction,
  isMember,
  isTransparent,
  lastName,
  type Node,
  nameOf,
  nodesIn,
  parentOf,
  rootOf,
} from './syntax.js';

/** From the weakest to the strongest. */
const USAGES = [
  /** It is given to Ingot, as part of a definition. */
  'declared',
  'read',
  /** It is returned, or becomes part of another top-level value, through which it may be changed. */
  'shared',
  /** It is called, or passed to code that may change it. */
  'escaped',
  'written',
] as const;

export type Usage = (typeof USAGES)[number];

const MUTATORS = /^(set|add|push|unshift|pop|shift|splice|sort|reverse|fill|delete|clear)$/;
/** Methods that change nothing themselves, though they may hand a part of the value to a callback or return one. */
const ACCESSORS =
  /^(get|at|find(Last)?|filter|map|flat(Map)?|forEach|slice|concat|values|entries|to(Sorted|Reversed))$/;
const QUERIES =
  /^(has|includes|(last)?[iI]ndexOf|findIndex|some|every|keys|join|test|format|split|trim|replaceAll|(starts|ends)With|to[A-Z]\w+)$/;
const PURE_GLOBALS =
  /^(Number|String|Boolean|BigInt|Date|URL|RegExp|JSON|Math|Intl|console|parseInt|parseFloat|structuredClone)$/;
const COLLECTIONS = /^(Object|Array|Map|Set)$/;
const ASSIGNERS = /^(assign|set|definePropert(y|ies)|setPrototypeOf|deleteProperty)$/;
const CONTAINERS = /^(ObjectProperty|SpreadElement|(Object|Array|Conditional|Logical|Sequence)Expression)$/;
/** How many functions and variables a value is followed through. */
const DEPTH = 4;

const strongest = (usages: readonly Usage[]): Usage => USAGES.findLast((usage) => usages.includes(usage)) ?? 'read';

export const mayChange = (usage: Usage): boolean => usage === 'escaped' || usage === 'written';

/** The function that a declaration is or holds. */
export function functionOf(declaration: Node): Node | undefined {
  return [declaration, ...nodesIn(declaration.init)].find(isFunction);
}

const methods = memoize<Node, Set<string>>();

/** The names of the methods, and of the properties that hold functions, in some code. */
function methodsOf(code: Node): Set<string> {
  const isMethod = (node: Node): boolean => node.key !== undefined && [node, ...nodesIn(node.value)].some(isFunction);
  return methods(
    code,
    '',
    () =>
      new Set(
        descendantsOf(code)
          .filter(isMethod)
          .map(({ key }) => nameOf(key)),
      ),
  );
}

class Judge {
  constructor(
    readonly source: ProjectSource,
    readonly depth: number,
  ) {}

  /** Of the variables that a pattern binds, anywhere in their scope. */
  #ofVariables(pattern: Node | undefined, scope: readonly Node[]): Usage {
    if (this.depth === 0) return 'escaped';
    const [names, inner] = [pattern ? boundNames(pattern) : [], new Judge(this.source, this.depth - 1)];
    const isUse = (node: Node): boolean =>
      names.includes(nameOf(node)) && node !== pattern && !ancestorsOf(node).includes(pattern as Node);
    return strongest(
      scope
        .flatMap(freeIdentifiers)
        .filter(isUse)
        .map((node) => inner.of(node)),
    );
  }

  /** Of the result of a call. Calling a function is more than to hand it to Ingot. */
  #ofResult(call: Node): Usage {
    return strongest(['read', this.of(call)]);
  }

  #ofParameter(callee: Node, parameter: Node | undefined, call: Node): Usage {
    const usage = this.#ofVariables(parameter, nodesIn(callee.body));
    return usage === 'shared' ? this.#ofResult(call) : strongest(['read', usage]);
  }

  /** Whether the object's declaration, or the class or factory that it names, has a method of that name. */
  #isOwnMethod(callee: Node, method: string): boolean {
    const codeBehind = (node: Node): Node[] =>
      this.source.referencesIn(node).flatMap(({ targets }) => targets.filter((one): one is Node => !isExternal(one)));
    const root = rootOf(callee);
    if (root.type !== 'Identifier') return false;
    const declarations = codeBehind(root);
    return [...declarations, ...declarations.flatMap(codeBehind)].some((code) => methodsOf(code).has(method));
  }

  #ofCallee(callee: Node, call: Node): Usage {
    const method = isMember(callee) ? lastName(callee) : '';
    if (MUTATORS.test(method)) return 'written';
    const isBuiltIn = (QUERIES.test(method) || ACCESSORS.test(method)) && !this.#isOwnMethod(callee, method);
    if (isBuiltIn && QUERIES.test(method)) return 'read';
    if (isBuiltIn) {
      const callbacks = nodesIn(call.arguments).filter(isFunction);
      return strongest([
        this.#ofResult(call),
        ...callbacks.map((callback) => this.#ofParameter(callback, nodesIn(callback.params)[0], call)),
      ]);
    }
    // A declared function has no state. What its body changes is judged there.
    const origins = this.source.originsOf(callee);
    const isDeclared = origins.length > 0 && origins.every((origin) => !isExternal(origin) && functionOf(origin));
    return strongest([isDeclared || call.type === 'NewExpression' ? 'read' : 'escaped', this.#ofResult(call)]);
  }

  #ofArgument(argument: Node, call: Node): Usage {
    const [callee, index] = [calleeOf(call), nodesIn(call.arguments).indexOf(argument)];
    const [origins, root, method] = [this.source.originsOf(callee), nameOf(rootOf(callee)), lastName(callee)];
    if (this.source.callsInto(call, 'ingot')) return 'declared';
    if (/^(Object|Reflect)$/.test(root) && ASSIGNERS.test(method) && index === 0) return 'written';
    if (origins.length === 0 && COLLECTIONS.test(root)) return this.#ofResult(call);
    const isPure = origins.length === 0 ? PURE_GLOBALS.test(root) : this.source.callsInto(call, 'node');
    if (isPure || (isMember(callee) && (QUERIES.test(method) || method === 'push'))) return 'read';
    const [origin] = origins;
    const declared = origin && !isExternal(origin) && origins.length === 1 ? functionOf(origin) : undefined;
    const parameters = nodesIn(declared?.params);
    return declared ? this.#ofParameter(declared, parameters[index] ?? parameters.at(-1), call) : 'escaped';
  }

  of(node: Node): Usage {
    const parent = parentOf(node);
    if (!parent) return 'read';
    const { type } = parent;
    if (isMember(parent)) return parent.object === node ? this.of(parent) : 'read';
    if (isTransparent(parent) || CONTAINERS.test(type)) return this.of(parent);
    if (isCall(parent))
      return calleeOf(parent) === node ? this.#ofCallee(node, parent) : this.#ofArgument(node, parent);
    if (type === 'AssignmentExpression') return parent.left === node ? 'written' : 'escaped';
    if (type === 'UpdateExpression' || parent.operator === 'delete') return 'written';
    if (type.endsWith('Pattern') || type === 'RestElement') return parent.right === node ? 'shared' : this.of(parent);
    if (type === 'ForOfStatement' && parent.right === node)
      return this.#ofVariables(parent.left as Node, nodesIn(parent.body));
    if (type === 'VariableDeclarator' && parent.init === node) {
      const [, scope] = ancestorsOf(parent);
      return scope?.type === 'BlockStatement' ? this.#ofVariables(parent.id as Node, childrenOf(scope)) : 'shared';
    }
    return /^(ReturnStatement|ArrowFunctionExpression|ExportDefaultDeclaration|Class\w+)$/.test(type)
      ? 'shared'
      : 'read';
  }
}

export function usageOf(source: ProjectSource, node: Node): Usage {
  return new Judge(source, DEPTH).of(node);
}
