// What little of TypeScript's syntax tree it takes to follow names.

export interface Node {
  type: string;
  start: number;
  end: number;
  [field: string]: unknown;
}

const NOT_CODE = new Set([
  'loc',
  'extra',
  'typeAnnotation',
  'returnType',
  'typeParameters',
  'typeArguments',
  'superTypeParameters',
  'implements',
]);
const TYPE_DECLARATIONS = new Set(['TSInterfaceDeclaration', 'TSTypeAliasDeclaration', 'TSDeclareFunction']);

const isNode = (value: unknown): value is Node => typeof (value as Node | null)?.type === 'string';
export const nodesIn = (value: unknown): Node[] => [value].flat().filter(isNode);
export const nameOf = (node: unknown): string => String((node as Node).name ?? (node as Node).value);
export const isFunction = ({ params }: Node): boolean => params !== undefined;

/** The nodes below one, without types, and without the names of properties. */
export function childrenOf(node: Node): Node[] {
  if (TYPE_DECLARATIONS.has(node.type)) return [];
  const isLabel = (field: string): boolean =>
    field === 'label' || ((field === 'key' || field === 'property') && !node.computed);
  return Object.entries(node).flatMap(([field, value]) =>
    NOT_CODE.has(field) || isLabel(field) ? [] : nodesIn(value),
  );
}

export function descendantsOf(node: Node): Node[] {
  return [node, ...childrenOf(node).flatMap(descendantsOf)];
}

const parents = new WeakMap<Node, Node>();

export function linkParents(node: Node): void {
  for (const child of childrenOf(node)) {
    parents.set(child, node);
    linkParents(child);
  }
}

export const parentOf = (node: Node): Node | undefined => parents.get(node);

/** From the parent out to the program. */
export function ancestorsOf(node: Node): Node[] {
  const ancestors: Node[] = [];
  for (let parent = parentOf(node); parent; parent = parentOf(parent)) ancestors.push(parent);
  return ancestors;
}

/** Whether the code runs only when some function is called. */
export const isDeferred = (node: Node): boolean => ancestorsOf(node).some(isFunction);

export const isCall = ({ type }: Node): boolean => /^((Optional)?Call|New|TaggedTemplate)Expression$/.test(type);
export const isMember = ({ type }: Node): boolean => type.endsWith('MemberExpression');
/** Syntax that passes its one value on, such as `await` and `as const`. */
export const isTransparent = ({ type }: Node): boolean => /^(Await|TSAs|TSSatisfies|TSNonNull)Expression$/.test(type);
export const calleeOf = (call: Node): Node => (call.callee ?? call.tag) as Node;

/** The `b` of `a.b` or of `b`. */
export function lastName(node: Node): string {
  return nameOf(isMember(node) ? node.property : node);
}

/** The `a` of `a.b.c`. */
export function rootOf(node: Node): Node {
  if (isMember(node)) return rootOf(node.object as Node);
  return isTransparent(node) ? rootOf((node.expression ?? node.argument) as Node) : node;
}

/** A literal string, or a template with nothing put into it. */
export function textOf(node: Node | undefined): string | undefined {
  if (node?.type === 'StringLiteral') return String(node.value);
  const isPlain = node?.type === 'TemplateLiteral' && nodesIn(node.expressions).length === 0;
  return isPlain ? ((nodesIn(node.quasis)[0] as Node).value as { cooked: string }).cooked : undefined;
}

/** The names that a pattern or a declaration binds. */
export function boundNames(node: Node): string[] {
  if (node.type === 'Identifier') return [nameOf(node)];
  if (node.type === 'AssignmentPattern') return boundNames(node.left as Node);
  if (node.type === 'ObjectProperty') return boundNames(node.value as Node);
  if (/Pattern$|^RestElement$|^TSParameterProperty$/.test(node.type)) return childrenOf(node).flatMap(boundNames);
  if (node.type === 'VariableDeclaration') return nodesIn(node.declarations).flatMap(boundNames);
  const isDeclaration = /^VariableDeclarator$|Declaration$/.test(node.type) && !TYPE_DECLARATIONS.has(node.type);
  return isDeclaration ? nodesIn(node.id).flatMap(boundNames) : [];
}

/** The names that a function, a block or a loop brings into scope. */
function declaredIn(node: Node): string[] {
  if (isFunction(node)) return nodesIn(node.params).flatMap(boundNames);
  if (node.type === 'CatchClause') return nodesIn(node.param).flatMap(boundNames);
  const statements =
    node.type === 'BlockStatement' ? node.body : node.type.startsWith('For') ? (node.init ?? node.left) : [];
  return nodesIn(statements)
    .filter(({ type }) => type.endsWith('Declaration'))
    .flatMap(boundNames);
}

/** Each use of a name that some code does not declare. */
export function freeIdentifiers(node: Node): Node[] {
  if (node.type === 'Identifier' || node.type === 'JSXIdentifier') return [node];
  const own = declaredIn(node);
  return childrenOf(node)
    .flatMap(freeIdentifiers)
    .filter((identifier) => !own.includes(nameOf(identifier)));
}

/** The nodes that hold a position, from the outermost in. */
export function pathTo(node: Node, position: number): Node[] {
  const inner = childrenOf(node).find(({ start, end }) => start <= position && position < end);
  return inner ? [node, ...pathTo(inner, position)] : [node];
}

/** The local declarations that a path passes, such as those of a factory function, by name. */
export function enclosingNames(path: readonly Node[]): string[] {
  return path.flatMap(declaredIn);
}
