// Finds where a transform's code takes a value from the clock or from random numbers, other than to log or to wait.
import { memoize } from '../../common/memoize.js';
import { isExternal, type ProjectSource, type Reference } from './source.js';
import {
  ancestorsOf,
  calleeOf,
  descendantsOf,
  isCall,
  isFunction,
  isMember,
  lastName,
  type Node,
  nameOf,
  nodesIn,
  parentOf,
  rootOf,
} from './syntax.js';

export interface VolatileCall {
  call: Node;
  /** Such as `Date.now()`. */
  name: string;
}

const RANDOM = 'random(UUID|Bytes|Int|Fill(Sync)?)|getRandomValues';
/** By a global's or a module's name, and the names after it. A `()` at the end asks for a call without arguments. */
const VOLATILE = new RegExp(
  `^(${[
    String.raw`(globalThis\.)?(Date\.now|Math\.random|Temporal\.Now\.\w+)(\(\))?`,
    String.raw`(Date|dayjs(\.utc)?|moment(-timezone)?(\.utc)?|luxon\.DateTime\.(now|utc|local))\(\)`,
    String.raw`(crypto(\.webcrypto)?\.(${RANDOM})|uuid\.v[1467]|nanoid\.nanoid|ulid\.ulid)(\(\))?`,
    String.raw`[\w@/-]+\.Temporal\.Now\.\w+(\(\))?`,
  ].join('|')})$`,
);
/** Calls whose arguments decide no rows. */
const LOGS = /(^|\.)(console|log|logger|stdout|stderr)(\.|$)|(^|\.)(progress|appendFile(Sync)?)$/;
const WAITS = /(^|\.)(setTimeout|setInterval|sleep|delay|wait)$/;
const COMPARES = /^(-|[<>]=?)$/;

/** The names of `a.b.c`. */
function pathOf(node: Node): string[] {
  return isMember(node) ? [...pathOf(node.object as Node), lastName(node)] : [nameOf(node)];
}

function volatileCallAt({ node, targets, imported }: Reference): VolatileCall | undefined {
  const call = ancestorsOf(node).find((outer) => !isMember(outer));
  if (!call || !isCall(call) || rootOf(calleeOf(call)) !== node) return undefined;
  const [target] = targets;
  if (target && !isExternal(target)) return undefined;
  const [root, ...members] = pathOf(calleeOf(call));
  const start = target ? [target.name, ...(/^(default|\*)$/.test(imported ?? '*') ? [] : [imported])] : [root];
  if (!VOLATILE.test([...start, ...members].join('.') + (nodesIn(call.arguments).length === 0 ? '()' : '')))
    return undefined;
  return { call, name: `${call.type === 'NewExpression' ? 'new ' : ''}${[root, ...members].join('.')}()` };
}

/** The variable that a node's value is put into, as part of an expression. */
function holderOf(node: Node): Node | undefined {
  const isEnd = (outer: Node): boolean =>
    /^(VariableDeclarator|(Assignment|Await)Expression)$|Statement$/.test(outer.type) || isFunction(outer);
  const end = ancestorsOf(node).find(isEnd);
  const [holder] = nodesIn(end?.type === 'VariableDeclarator' ? end.id : end?.operator === '=' && end.left);
  return holder?.type === 'Identifier' ? holder : undefined;
}

/** Of `const stats = { started: Date.now() }`, `stats.rows` does not hold the value. */
function mayHold(use: Node, holder: Node, value: Node): boolean {
  const property = ancestorsOf(value).find((outer) => parentOf(outer) === parentOf(holder)?.init);
  const member = parentOf(use) as Node;
  const isNamed = property?.type === 'ObjectProperty' && !property.computed && isMember(member) && !member.computed;
  return !isNamed || lastName(member) === nameOf(property.key);
}

/** Follows values from the clock through variables, which it knows by name. */
class Flow {
  /** The calls, and each use of a variable that holds something made of one. */
  readonly #values: Set<Node>;
  readonly #usesOf = new Map<Node, Node[]>();

  constructor(
    calls: readonly Node[],
    readonly reached: readonly Node[],
  ) {
    this.#values = new Set(calls);
    for (const value of this.#values) {
      const holder = holderOf(value);
      if (!holder) continue;
      const uses = this.#mentionsOf(holder).filter((use) => mayHold(use, holder, value));
      this.#usesOf.set(value, uses);
      for (const use of uses) this.#values.add(use);
    }
  }

  /** In the function that declares the variable, or else in all of the code. */
  #mentionsOf(holder: Node): Node[] {
    const isNamesake = (node: Node): boolean => node.type === 'Identifier' && nameOf(node) === nameOf(holder);
    const isSet = (node: Node): boolean => {
      const { id, left, operator } = parentOf(node) as Node;
      return id === node || (left === node && operator === '=');
    };
    const scope = parentOf(holder)?.id === holder ? ancestorsOf(holder).find(isFunction) : undefined;
    return (scope ? [scope] : this.reached).flatMap(descendantsOf).filter((node) => isNamesake(node) && !isSet(node));
  }

  /** Whether the value is logged, waited for, or measured against another reading of the clock. */
  #endsHarmlessly(value: Node): boolean {
    let inner = value;
    for (const outer of ancestorsOf(value)) {
      if (isFunction(outer)) return false;
      if (isCall(outer) && calleeOf(outer) !== inner) {
        const name = pathOf(calleeOf(outer)).join('.');
        if (name !== 'Math.log' && (LOGS.test(name) || WAITS.test(name))) return true;
      }
      const sides = outer.type === 'BinaryExpression' && COMPARES.test(String(outer.operator));
      if (sides && nodesIn([outer.left, outer.right]).every((side) => this.#isReading(side))) return true;
      inner = outer;
    }
    return false;
  }

  /** Whether an expression is such a value, with at most an offset. */
  #isReading(node: Node): boolean {
    if (this.#values.has(rootOf(node))) return true;
    if (node.type === 'BinaryExpression') return this.#isReading(node.left as Node);
    return isCall(node) && lastName(calleeOf(node)) === 'getTime' && this.#values.has(rootOf(calleeOf(node)));
  }

  mayDecideRows(call: Node): boolean {
    const values = new Set([call]);
    for (const value of values) {
      if (this.#endsHarmlessly(value)) continue;
      const uses = this.#usesOf.get(value);
      if (!uses) return true;
      for (const use of uses) values.add(use);
    }
    return false;
  }
}

const callsIn = memoize<Node, VolatileCall[]>();

/** A check is no part of a transform, though one factory may declare both. */
const isInCheck = (node: Node): boolean => ancestorsOf(node).some(({ key }) => key && nameOf(key) === 'checks');

export function findVolatileCall(source: ProjectSource, reached: ReadonlySet<Node>): VolatileCall | undefined {
  const found = [...reached].flatMap((code) =>
    callsIn(code, '', () => source.referencesIn(code).flatMap((reference) => volatileCallAt(reference) ?? [])),
  );
  const flow = new Flow(
    found.map(({ call }) => call),
    [...reached],
  );
  return found.find(({ call }) => !isInCheck(call) && flow.mayDecideRows(call));
}
