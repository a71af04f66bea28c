// Just enough of DuckDB's lexer to tell code from strings and comments.

export interface Token {
  /** A `name` is a keyword, a number or an identifier, quoted or not. A `sign` is any other one character. */
  kind: 'name' | 'string' | 'comment' | 'sign';
  text: string;
  start: number;
}

const TOKEN = new RegExp(
  [
    String.raw`(?<comment>--[^\n\r]*|/\*)`,
    String.raw`(?<string>[eE]'(?:[^'\\]+|\\.|'')*'?|(?:'[^']*'?)+|\$(?<tag>(?:[\p{L}_][\p{L}\p{N}_]*)?)\$.*?\$\k<tag>\$)`,
    String.raw`(?<name>(?:"[^"]*"?)+|[\p{L}\p{N}_][\p{L}\p{N}\p{M}_$]*)`,
    String.raw`\S`,
  ].join('|'),
  'gsu',
);

/** Block comments nest. */
function endOfComment(text: string, start: number): number {
  let depth = 0;
  const edges = /\/\*|\*\//g;
  edges.lastIndex = start;
  for (let edge = edges.exec(text); edge; edge = edges.exec(text)) {
    depth += edge[0] === '/*' ? 1 : -1;
    if (depth === 0) return edges.lastIndex;
  }
  return text.length;
}

export function tokensOf(text: string): Token[] {
  const tokens: Token[] = [];
  const pattern = new RegExp(TOKEN);
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    if (match[0] === '/*') pattern.lastIndex = endOfComment(text, match.index);
    const kind = (['comment', 'string', 'name'] as const).find((name) => match.groups?.[name] !== undefined) ?? 'sign';
    tokens.push({ kind, text: text.slice(match.index, pattern.lastIndex), start: match.index });
  }
  return tokens;
}

/** A name as DuckDB compares it: without its quotes, and in lower case. */
export function plainName(text: string): string {
  return (text.startsWith('"') ? text.slice(1, -1).replaceAll('""', '"') : text).toLowerCase();
}

/** The statements of a script, without their semicolons. */
export function statementsOf(text: string): string[] {
  if (!text.includes(';')) return [text];
  const statements: string[] = [];
  let [start, hasCode] = [0, false];
  for (const token of tokensOf(text)) {
    if (token.text !== ';') hasCode ||= token.kind !== 'comment';
    else {
      if (hasCode) statements.push(text.slice(start, token.start));
      [start, hasCode] = [token.start + 1, false];
    }
  }
  return hasCode ? [...statements, text.slice(start)] : statements;
}
