// The brackets of a type, which Ingot and DuckDB nest alike. What the names inside them mean is for columns.ts to say.

/** Lists, structs and maps of some kind of leaf. */
export type Tree<Leaf> = Leaf | Nested<Leaf>;
export type Nested<Leaf> =
  | { readonly kind: 'list'; readonly item: Tree<Leaf> }
  | { readonly kind: 'struct'; readonly fields: readonly { readonly name: string; readonly type: Tree<Leaf> }[] }
  | { readonly kind: 'map'; readonly key: Tree<Leaf>; readonly value: Tree<Leaf> };

/** A type without parts, as it was spelled: `long`, `DECIMAL(18,2)`, `TIMESTAMP WITH TIME ZONE`. */
export interface Named {
  readonly kind: 'named';
  readonly name: string;
}

const DEEPEST = 32;
const TOKEN = /"(?:[^"]|"")*"|'(?:[^']|'')*'|[\p{L}\p{N}_]+|\S/gu;
const WORD = /^["\p{L}\p{N}_]/u;
const CLOSERS: Record<string, string> = { '<': '>', '(': ')' };

/** Throws a `SyntaxError` whose message goes on from the type's text. */
export function parseTypeSyntax(text: string): Tree<Named> {
  const tokens: string[] = text.match(TOKEN) ?? [];
  let at = 0;

  function fail(expected: string): never {
    throw new SyntaxError(`expected ${expected}, but ${at < tokens.length ? `found "${tokens[at]}"` : 'it ends'}`);
  }
  function take(token: string): boolean {
    if (tokens[at] !== token) return false;
    at++;
    return true;
  }
  function expect(token: string): void {
    if (!take(token)) fail(`"${token}"`);
  }
  function word(meaning: string): string {
    return WORD.test(tokens[at] ?? '') ? (tokens[at++] as string) : fail(meaning);
  }

  function named(): Named {
    let name = word('a type');
    while (/^(with|time|zone)$/i.test(tokens[at] ?? '')) name += ` ${word('a type')}`;
    for (let open = 0; open > 0 || tokens[at] === '('; name += tokens[at++]) {
      if (at >= tokens.length) fail('")"');
      open += Number(tokens[at] === '(') - Number(tokens[at] === ')');
    }
    return { kind: 'named', name };
  }

  function field(depth: number): { name: string; type: Tree<Named> } {
    const name = word("a field's name").replace(/^"(.*)"$/s, (_, inside: string) => inside.replaceAll('""', '"'));
    take(':');
    return { name, type: type(depth) };
  }

  function contents(container: string, depth: number): Tree<Named> {
    if (container === 'struct') {
      const fields = [field(depth)];
      while (take(',')) fields.push(field(depth));
      return { kind: 'struct', fields };
    }
    const first = type(depth);
    if (container !== 'map') return { kind: 'list', item: first };
    expect(',');
    return { kind: 'map', key: first, value: type(depth) };
  }

  function element(depth: number): Tree<Named> {
    const container = tokens[at]?.toLowerCase() ?? '';
    const closer = CLOSERS[tokens[at + 1] ?? ''];
    if (typeof closer !== 'string' || !['struct', 'map', 'list', 'array'].includes(container)) return named();
    at += 2;
    const tree = contents(container, depth + 1);
    expect(closer);
    return tree;
  }

  function type(depth: number): Tree<Named> {
    const assertShallow = (levels: number): void => {
      if (levels > DEEPEST) throw new SyntaxError(`it nests more than ${DEEPEST} levels deep`);
    };
    assertShallow(depth);
    let tree = element(depth);
    for (let levels = depth + 1; take('['); levels++) {
      assertShallow(levels);
      // DuckDB's arrays have a length, and are lists otherwise.
      if (/^\d+$/.test(tokens[at] ?? '')) at++;
      expect(']');
      tree = { kind: 'list', item: tree };
    }
    return tree;
  }

  const tree = type(0);
  return at < tokens.length ? fail('the end') : tree;
}
