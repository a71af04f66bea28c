import { readFileSync } from 'node:fs';
import { parse } from '@babel/parser';
import { boundNames, descendantsOf, isDeferred, linkParents, type Node, nameOf, nodesIn } from './syntax.js';

/** A name of another module. `*` is all of it. */
export interface Link {
  specifier: string;
  name: string;
}

/** One source file, and what its top level declares. */
export class Module {
  readonly program: Node;
  readonly declarations = new Map<string, Node[]>();
  readonly imports = new Map<string, Link>();
  /** Each export, as a local name or a link. */
  readonly exports = new Map<string, string | Link>();
  /** The modules of its `export *`. */
  readonly reexported: string[] = [];
  /** Statements that declare nothing, and may change what others declared. */
  readonly effects: Node[] = [];
  /** The declarations and the effects, in their order. */
  readonly units: Node[] = [];
  /** What it imports as it loads, in that order. */
  readonly specifiers: string[] = [];
  readonly #text: string;
  readonly #tokens: readonly Pick<Node, 'start' | 'end'>[];

  constructor(readonly path: string) {
    this.#text = (path.endsWith('.json') ? 'export default ' : '') + readFileSync(path, 'utf8');
    const file = parse(this.#text, {
      sourceType: 'unambiguous',
      plugins: ['typescript', 'decorators', ...(path.endsWith('x') ? (['jsx'] as const) : [])],
      tokens: true,
      attachComment: false,
      errorRecovery: true,
    });
    this.program = file.program as unknown as Node;
    // A comment's type is text, and any other token's an object.
    this.#tokens = (file.tokens ?? []).filter(({ type }) => typeof type !== 'string');
    linkParents(this.program);
    for (const statement of nodesIn(this.program.body)) this.#index(statement);
  }

  #bind(names: readonly string[], unit: Node): void {
    for (const name of names) this.declarations.set(name, [...(this.declarations.get(name) ?? []), unit]);
  }

  #declare(node: Node): string[] {
    const parts = node.type === 'VariableDeclaration' ? nodesIn(node.declarations) : [node];
    for (const part of parts) {
      this.units.push(part);
      this.#bind(boundNames(part), part);
    }
    return boundNames(node);
  }

  #index(statement: Node): void {
    const specifier = statement.source ? nameOf(statement.source) : undefined;
    const specifiers = nodesIn(statement.specifiers);
    if (statement.importKind === 'type' || statement.exportKind === 'type') return;
    if (specifier !== undefined) this.specifiers.push(specifier);
    if (statement.type === 'ImportDeclaration') {
      for (const { type, local, imported } of specifiers) {
        const name = imported ? nameOf(imported) : type === 'ImportDefaultSpecifier' ? 'default' : '*';
        this.imports.set(nameOf(local), { specifier: specifier as string, name });
      }
    } else if (statement.type === 'TSImportEqualsDeclaration' && (statement.moduleReference as Node).expression) {
      this.imports.set(nameOf(statement.id), {
        specifier: nameOf((statement.moduleReference as Node).expression),
        name: '*',
      });
    } else if (statement.type === 'ExportAllDeclaration') this.reexported.push(specifier as string);
    else if (statement.type === 'ExportDefaultDeclaration') {
      this.#declare(statement.declaration as Node);
      this.declarations.set('default', [statement.declaration as Node]);
      this.exports.set('default', 'default');
    } else if (statement.type === 'ExportNamedDeclaration') {
      for (const name of nodesIn(statement.declaration).flatMap((node) => this.#declare(node)))
        this.exports.set(name, name);
      for (const { local, exported } of specifiers) {
        const name = local ? nameOf(local) : '*';
        this.exports.set(nameOf(exported), specifier === undefined ? name : { specifier, name });
      }
    } else if (this.#declare(statement).length === 0) {
      this.effects.push(statement);
      // A `var` in a block belongs to the module.
      const hoisted = descendantsOf(statement).filter((node) => node.kind === 'var' && !isDeferred(node));
      this.#bind(hoisted.flatMap(boundNames), statement);
    }
  }

  /** The code without its comments and layout. */
  tokensOf({ start, end }: Node): string {
    const own = this.#tokens.slice(this.#tokenAt(start), this.#tokenAt(end));
    return own.map((token) => this.#text.slice(token.start, token.end)).join(' ');
  }

  /** The index of the first token that starts at a position or after it. */
  #tokenAt(position: number): number {
    let [low, high] = [0, this.#tokens.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.#tokens[middle] as Node).start < position) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  positionOf(line: number, column: number): number {
    return this.#text.split('\n', line - 1).reduce((offset, { length }) => offset + length + 1, column - 1);
  }
}
