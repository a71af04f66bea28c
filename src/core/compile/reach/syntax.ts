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

/** The names that some code uses and does not declare. */
export function freeNames(node: Node): string[] {
  if (node.type === 'Identifier' || node.type === 'JSXIdentifier') return [nameOf(node)];
  const own = declaredIn(node);
  return childrenOf(node)
    .flatMap(freeNames)
    .filter((name) => !own.includes(name));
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
