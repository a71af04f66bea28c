// Finds the files that SQL reads, in DuckDB's parse of it.
import { digest } from '../../common/digest.js';
import { parseSql } from '../../engine/analysis/parse.js';
import { plainName, statementsOf, type Token, tokensOf } from '../../engine/sql-tokens.js';
import type { Expression } from '../lineage/syntax.js';

export interface SqlFiles {
  /** Local files, folders and glob patterns. */
  reads: string[];
  /** The targets of `COPY ... TO`. */
  writes: string[];
  /** What it reads that cannot be tracked, as words that follow "It". */
  untracked?: string | undefined;
}

const READERS = String.raw`read_\w+|parquet_\w+|sniff_csv|glob|\w+_scan|st_read`;
/** The endings by which DuckDB takes a table's name for a file's. */
const EXTENSIONS = String.raw`\.(?:csv|tsv|json|jsonl|ndjson|parquet|db|ddb|duckdb|xlsx)`;
const IS_READER = new RegExp(`^(?:${READERS})$`, 'i');
export const IS_FILE_NAME = new RegExp(String.raw`${EXTENSIONS}(?:\.gz|\.zst)?(?:\?.*)?$`, 'i');
/** SQL without any of these words reads no file, which spares most queries the parser. */
const MAY_NAME_FILE = new RegExp(
  String.raw`\b(?:${READERS}|query|query_table)"?\s*[(/-]|${EXTENSIONS.replace('(', String.raw`\s*"?(`)}\b|(?:^|[;\n/])[ \t]*(?:COPY|ATTACH|IMPORT)\b|file_search_path`,
  'i',
);
/** In any statement, what follows one of these words would parse after FROM. */
const BEFORE_TABLES = ['from', 'join', 'using', 'call'];
const COMPUTED = 'reads a file whose name only DuckDB can work out';
const CACHED_TEXTS = 10_000;

interface TreeNode {
  type?: unknown;
  catalog_name?: string;
  schema_name?: string;
  table_name?: string;
  function?: Expression;
}

/** The strings of a constant or of a list of constants. Nothing, if the expression must be run. */
function constantsOf(expression: Expression | undefined): string[] | undefined {
  const { class: kind, type, function_name: name, children = [] } = expression ?? {};
  if (kind === 'CONSTANT') return [String(expression?.value?.value ?? '')];
  if (kind === 'CAST') return constantsOf(expression?.child);
  // DuckDB takes read_csv(rates.csv) for a name. Without a dot it may be a macro's parameter.
  const bare = expression?.column_names?.join('.');
  if (bare?.includes('.')) return [bare];
  const parts = children.map(constantsOf);
  if (parts.includes(undefined)) return undefined;
  const strings = parts.flat() as string[];
  if (name === 'list_value' || type === 'ARRAY_CONSTRUCTOR') return strings;
  return (name === '||' || name === 'concat') && strings.length === parts.length ? [strings.join('')] : undefined;
}

const isPivot = ({ text }: Token): boolean => /^((un)?pivot|pivot_(wider|longer))$/i.test(text);

class Finder {
  readonly found: SqlFiles = { reads: [], writes: [] };

  script(text: string): void {
    for (const statement of statementsOf(text)) {
      const { statements } = parseSql(statement);
      if (statements) this.#visit(statements);
      else this.#otherStatement(statement);
    }
  }

  #add(name: string): void {
    if (/^(?!file:)[a-z][a-z\d+]+:\/\//i.test(name)) this.found.untracked = 'reads a URL in SQL';
    else this.found.reads.push(name);
  }

  #table(name: string): void {
    if (IS_FILE_NAME.test(name)) this.#add(name);
  }

  #tableFunction({ function_name: name = '', children = [] }: Expression): void {
    if (!IS_READER.test(name) && name !== 'query' && name !== 'query_table') return;
    const names = constantsOf(children[0]);

    if (!names) this.found.untracked = COMPUTED;
    for (const text of names ?? []) {
      if (name === 'query') this.script(text);
      else if (name === 'query_table') this.#table(text);
      else this.#add(text);
    }
  }

  #visit(tree: unknown): void {
    if (typeof tree !== 'object' || tree === null) return;
    const { type, catalog_name, schema_name, table_name, function: call } = tree as TreeNode;
    if (type === 'BASE_TABLE') this.#table([catalog_name, schema_name, table_name].filter(Boolean).join('.'));
    if (type === 'TABLE_FUNCTION' && call) this.#tableFunction(call);
    for (const child of Object.values(tree)) this.#visit(child);
  }

  /** Parses as much of the text as is a FROM clause and what may follow one, and returns that length. */
  #tables(text: string): number {
    for (let query = `FROM ${text}`; query.trim() !== 'FROM' && query !== ''; ) {
      const { statements, position } = parseSql(query);
      this.#visit(statements);
      if (statements) return query.length - 'FROM '.length;
      // Each round drops the syntax error and all after it. Without one, the obstacle is a PIVOT.
      const tokens = tokensOf(query);
      const cut =
        position === undefined ? tokens.find(isPivot)?.start : [...query].slice(0, Number(position)).join('').length;
      query = query.slice(0, cut && cut < query.length ? cut : tokens.at(-1)?.start);
    }
    return 0;
  }

  /** DuckDB serializes only a SELECT, so any other statement is parsed one FROM clause at a time. */
  #otherStatement(text: string): void {
    const tokens = tokensOf(text).filter(({ kind }) => kind !== 'comment');
    const words = tokens.map((token) => (token.kind === 'name' ? token.text.toLowerCase() : token.text));
    const path = this.#pathOf(tokens, words);
    if (words[0] === 'set' && words.includes('file_search_path')) this.found.untracked = COMPUTED;
    let [parsedTo, isPastPivot] = [0, false];
    for (const [index, token] of tokens.entries()) {
      const end = token.start + token.text.length;
      isPastPivot ||= isPivot(token);
      // A PIVOT cuts a FROM clause short, and the clause may go on after it.
      const mayGoOn =
        isPastPivot && token.text === ',' && MAY_NAME_FILE.test(words.slice(index + 1, index + 6).join(''));
      const isBeforeTables = isPivot(token) || BEFORE_TABLES.includes(words[index] as string) || mayGoOn;
      if (isBeforeTables && end > parsedTo && index + 1 !== path) parsedTo = end + this.#tables(text.slice(end));
    }
  }

  /** Takes in the file of a COPY, an ATTACH or an IMPORT, and returns the index of its token. */
  #pathOf(tokens: readonly Token[], words: readonly string[]): number {
    let [at, depth] = [-1, 0];
    if (words[0] === 'attach' || words[0] === 'import') at = tokens.findIndex(({ kind }) => kind === 'string');
    if (words[0] === 'copy' && words[1] !== 'from') {
      at = words.findIndex((_, index) => {
        const previous = words[index - 1];
        depth += Number(previous === '(') - Number(previous === ')');
        return depth === 0 && (previous === 'from' || previous === 'to');
      });
    }
    const token = tokens[at];
    if (!token) return -1;
    const isWritten = words[at - 1] === 'to';
    const isLiteral = token.text.startsWith("'");
    const name = isLiteral ? token.text.slice(1, -1).replaceAll("''", "'") : plainName(token.text);
    if (isWritten) this.found.writes.push(name);
    else if (!isLiteral) this.found.untracked = COMPUTED;
    else if (words.includes('type') || /^\w\w+:(?!memory:)/.test(name)) this.found.untracked = 'attaches a database';
    else if (name !== '' && !name.startsWith(':memory:')) this.#add(name);
    return at;
  }
}

const cache = new Map<string, SqlFiles>();

/** Of one statement or several. */
export function filesOfSql(text: string): SqlFiles {
  const finder = new Finder();
  if (!MAY_NAME_FILE.test(text)) return finder.found;
  if (cache.size >= CACHED_TEXTS) cache.clear();
  const key = digest(text);
  if (!cache.has(key)) {
    finder.script(text);
    cache.set(key, finder.found);
  }
  return cache.get(key) as SqlFiles;
}
