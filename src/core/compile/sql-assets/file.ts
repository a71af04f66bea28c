// A .sql file: its text, and the tables and parameters in it.
import { readFileSync } from 'node:fs';
import type { CallStack } from '../../common/call-stack.js';
import { isUsageError, UsageError } from '../../common/errors.js';
import { parseSqlFile } from '../../engine/analysis/parse.js';
import { type Origin, originsOf, type Sql } from '../../engine/sql.js';
import { plainName, type Token, tokensOf } from '../../engine/sql-tokens.js';
import { formatLocation, locationInFile } from '../binding/location.js';
import { IS_FILE_NAME } from '../reads/sql-files.js';

function decode(bytes: Buffer): string {
  const mark = bytes.subarray(0, 2).toString('hex');
  return new TextDecoder({ fffe: 'utf-16le', feff: 'utf-16be' }[mark] ?? 'utf-8', { fatal: true }).decode(bytes);
}

export class SqlFile {
  /** Without a byte order mark, and with plain line breaks. */
  readonly text: string = '';
  /** Stands for the call that would have declared its asset. */
  readonly declaredAt: CallStack;

  constructor(readonly path: string) {
    this.declaredAt = { stack: `    at ${path}:1:1` };
    const bytes = readFileSync(path);
    try {
      this.text = decode(bytes).replaceAll('\r\n', '\n');
    } catch {
      throw this.error('A .sql file must be saved as UTF-8.');
    }
  }

  /** Adds the file to the errors of a definition. */
  blame<T>(define: () => T): T {
    try {
      return define();
    } catch (error) {
      throw isUsageError(error) && !/\nat .+:\d+/.test(error.message) ? this.error(error.message) : error;
    }
  }

  error(message: string, position?: number): UsageError {
    const location = locationInFile(this.path, this.text, position ?? 0);
    return new UsageError(
      message + formatLocation(position === undefined ? { file: location.file, line: 1 } : location),
    );
  }
}

interface Span {
  start: number;
  end: number;
}

export interface TableName extends Span {
  /** In lower case, as in `silver.orders`. */
  parts: string[];
  hasAlias: boolean;
}

export interface Parameter extends Span {
  name: string;
}

interface SyntaxNode {
  type?: unknown;
  cte_name?: string;
  cte_map?: { map?: { key: string; value: unknown }[] };
  catalog_name?: string;
  schema_name?: string;
  table_name?: string;
  alias?: string;
  /** In bytes. */
  query_location?: number;
}

/** The references to tables, without those to a CTE that is in scope. */
function* tableNodes(tree: unknown, outer: readonly string[]): Iterable<SyntaxNode> {
  if (typeof tree !== 'object' || tree === null) return;
  const { cte_map, ...node } = tree as SyntaxNode;
  const ctes = [...outer];
  for (const { key, value } of cte_map?.map ?? []) {
    yield* tableNodes(value, ctes);
    ctes.push(key.toLowerCase());
  }
  if (node.type === 'RECURSIVE_CTE_NODE') ctes.push(String(node.cte_name).toLowerCase());
  const isCte =
    [undefined, 'recurring'].includes(node.schema_name) && ctes.includes(String(node.table_name).toLowerCase());
  if (node.type === 'BASE_TABLE' && !isCte) yield node;
  for (const child of Object.values(node)) yield* tableNodes(child, ctes);
}

/** One query of a file: its model's, or that of a check in its leading comment. */
export class FileQuery {
  readonly tables: TableName[];
  readonly parameters: Parameter[];
  readonly #tokens: Token[];
  /** From its first word to its last, without a semicolon. */
  readonly #span: Span;

  /** `place` gives the position in the file of one in the text. */
  constructor(
    readonly file: SqlFile,
    readonly text: string,
    readonly place = (position: number): number => position,
  ) {
    const { statements, error_type, error_message, position } = parseSqlFile(text);
    if (error_type === 'parser') {
      const before = [...text].slice(0, Number(position ?? 0)).join('');
      const at = position === undefined ? 0 : Math.min(before.length, text.trimEnd().length - 1);
      throw file.error(`Parser Error: ${error_message}.`, place(at));
    }
    this.#tokens = tokensOf(text).filter(({ kind }) => kind !== 'comment');
    const words = this.#tokens.filter((token) => token.text !== ';');
    const [first, last] = [words[0], words.at(-1)];
    if (statements?.length !== 1 || !first || !last) {
      const pivot = /\bpivot\b/i.test(text) ? " A PIVOT must list its values: ON colour IN ('red', 'blue')." : '';
      throw file.error(`A .sql file must hold one SELECT, and nothing else.${pivot}`, place(first?.start ?? 0));
    }
    this.#span = { start: first.start, end: last.start + last.text.length };
    this.tables = this.#findTables(statements);
    this.parameters = this.#tokens.flatMap(({ text: sign, start }, at) => {
      const { kind, text: name = '' } = this.#tokens[at + 1] ?? {};
      return sign === '$' && kind === 'name' ? { name, start, end: start + 1 + name.length } : [];
    });
  }

  #findTables(tree: unknown): TableName[] {
    const bytes = Buffer.from(this.text);
    const tables = new Map<number, TableName>();
    for (const { catalog_name, schema_name, table_name, alias, query_location } of tableNodes(tree, [])) {
      const parts = [catalog_name, schema_name, table_name].flatMap((part) => part?.toLowerCase() ?? []);
      if (IS_FILE_NAME.test(parts.join('.')) && (parts.length === 1 || !/^(json|db)$/.test(table_name ?? ''))) continue;
      const from = bytes.subarray(0, query_location).toString().length;
      const at = this.#tokens.findIndex(({ start }) => start >= from);
      const [first, last] = [this.#tokens[at], this.#tokens[at + 2 * (parts.length - 1)]];
      if (!first || !last) throw this.file.error(`Name the table ${parts.join('.')} after FROM or JOIN.`);
      tables.set(first.start, {
        parts,
        start: first.start,
        end: last.start + last.text.length,
        hasAlias: alias !== undefined,
      });
    }
    return [...tables.values()].sort((a, b) => a.start - b.start);
  }

  /** The `silver.` of `silver.orders.id`, which must go once the table is a subquery. */
  #qualifiers(): Span[] {
    const qualified = this.tables.filter(({ parts, hasAlias }) => parts.length > 1 && !hasAlias);
    const words = qualified.length > 0 ? this.#tokens.map(({ text }) => plainName(text)) : [];
    return words.flatMap((_, at) => {
      const starts = ({ parts }: TableName): boolean =>
        parts.every((part, n) => words[at + 2 * n] === part && words[at + 2 * n + 1] === '.');
      const table = words[at - 1] === '.' ? undefined : qualified.find(starts);
      const [first, name] = [this.#tokens[at], table && this.#tokens[at + 2 * (table.parts.length - 1)]];
      return first && name ? { start: first.start, end: name.start } : [];
    });
  }

  /** The query with other SQL in the place of each table and parameter. An error in it still points into the file. */
  render(rowsOf: (table: TableName) => Sql, parameterValue: (parameter: Parameter) => Sql): Sql {
    const replacements = [
      ...this.tables.map((table) => ({ ...table, piece: rowsOf(table) })),
      ...this.parameters.map((parameter) => ({ ...parameter, piece: parameterValue(parameter) })),
      ...this.#qualifiers().map((span) => ({ ...span, piece: undefined })),
    ].sort((a, b) => a.start - b.start);
    const parts: { text: string; start: number; piece?: Sql | undefined }[] = [];
    let from = this.#span.start;
    for (const { start, end, piece } of replacements) {
      parts.push(
        { text: this.text.slice(from, start), start: from },
        { text: piece ? ` ${piece.text} ` : '', start, piece },
      );
      from = end;
    }
    parts.push({ text: this.text.slice(from, this.#span.end), start: from });

    const originsAt = (position: number): Origin[] => {
      let rest = position;
      for (const { text, start, piece } of parts) {
        if (rest < text.length) {
          const offset = this.place(piece ? start : start + rest);
          const own = { calledAt: this.file.declaredAt, strings: [this.file.text], index: 0, offset };
          return [...(piece ? originsOf(piece, Math.max(0, rest - 1)) : []), own];
        }
        rest -= text.length;
      }
      return [];
    };
    return Object.assign({ kind: 'sql' as const, text: parts.map(({ text }) => text).join('') }, { originsAt });
  }
}
