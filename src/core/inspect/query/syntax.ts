// Finds the tables that a query names, and the conditions that its WHERE clauses put on them.
import { UsageError } from '../../common/errors.js';
import type { Session } from '../../engine/session.js';
import { type Sql, sql } from '../../engine/sql.js';
import { statementsOf } from '../../engine/sql-tokens.js';

/** The members that are used of any node of DuckDB's syntax tree. */
export interface SyntaxNode {
  type?: string;
  class?: string;
  alias?: string;
  catalog_name?: string;
  schema_name?: string;
  table_name?: string;
  function_name?: string;
  column_names?: string[];
  column_name_alias?: string[];
  join_type?: string;
  ref_type?: string;
  show_type?: string;
  sample?: object | null;
  cte_map?: { map: { key: string; value: SyntaxNode }[] };
  children?: SyntaxNode[];
  function?: SyntaxNode;
  query?: SyntaxNode | null;
  left?: SyntaxNode;
  right?: SyntaxNode;
  input?: SyntaxNode;
  lower?: SyntaxNode;
  upper?: SyntaxNode;
  from_table?: SyntaxNode;
  where_clause?: SyntaxNode | null;
}

interface SyntaxTree {
  statements?: { node: SyntaxNode }[];
  error_type?: string;
  error_message?: string;
}

/** One place where a query names a table. */
export interface Mention {
  /** The last parts of a key, with `/` between them, in lower case. */
  name: string;
  isDotted: boolean;
  /** Conditions that its rows must meet, which may also be about other tables. */
  conditions: SyntaxNode[];
  alias: string;
  /** False if the query only describes its columns. */
  readsRows: boolean;
}

export interface Mentions {
  named: Mention[];
  /** What the query needs of the tables that it does not name. */
  others: 'nothing' | 'columns' | 'rows';
}

const TEMPLATE = 'SELECT 1 WHERE true';
const CATALOG = /^(information_schema|pg_catalog)$|^duckdb_/i;
/** The table functions that take a table's name, or a query, as a value. */
const READS_BY_NAME = /^(query|histogram|pragma_|json_execute)/i;

export function nodesOf(tree: unknown): SyntaxNode[] {
  if (typeof tree !== 'object' || tree === null) return [];
  return [tree, ...Object.values(tree).flatMap(nodesOf)];
}

async function parse(session: Session, text: string): Promise<SyntaxTree> {
  const [row] = await session.rows<{ tree: string }>(sql`SELECT json_serialize_sql(${text})::VARCHAR AS tree`);
  // A node with no place has 2^64 - 1 there, which a number cannot hold.
  return JSON.parse(row?.tree ?? '', (name, value) => (name === 'query_location' ? undefined : value));
}

/** The SQL of an expression. */
export async function sqlOf(session: Session, expression: SyntaxNode): Promise<Sql> {
  const tree = await parse(session, TEMPLATE);
  for (const { node } of tree.statements ?? []) node.where_clause = expression;
  const [row] = await session.rows<{ text: string }>(
    sql`SELECT json_deserialize_sql(${JSON.stringify(tree)}::JSON) AS text`,
  );
  return sql.raw(`(${row?.text.slice(TEMPLATE.indexOf('true'))})`);
}

const conjunctsOf = (node: SyntaxNode): SyntaxNode[] =>
  node.type === 'CONJUNCTION_AND' ? (node.children ?? []).flatMap(conjunctsOf) : [node];

/** The tables of a FROM clause whose rows can be filtered before its joins, with the same result as after them. */
function filterable(from: SyntaxNode | undefined): SyntaxNode[] {
  if (!from || from.sample || from.column_name_alias?.length) return [];
  if (from.type === 'BASE_TABLE') return [from];
  if (from.type !== 'JOIN' || from.alias || !['REGULAR', 'CROSS'].includes(from.ref_type ?? '')) return [];
  if (from.join_type === 'INNER') return [...filterable(from.left), ...filterable(from.right)];
  return ['LEFT', 'SEMI', 'ANTI'].includes(from.join_type ?? '') ? filterable(from.left) : [];
}

/** The tables below a node, without the names that a WITH clause in scope defines. */
function tablesIn(tree: unknown, defined: readonly string[] = []): SyntaxNode[] {
  if (typeof tree !== 'object' || tree === null) return [];
  const { cte_map: { map: ctes } = { map: [] }, ...node } = tree as SyntaxNode;
  if (node.type === 'BASE_TABLE')
    return !node.schema_name && defined.includes(node.table_name?.toLowerCase() ?? '') ? [] : [tree];
  const names = ctes.map(({ key }) => key.toLowerCase());
  return [
    ...ctes.flatMap(({ value }, at) => tablesIn(value, [...defined, ...names.slice(0, at)])),
    ...Object.values(node).flatMap((child) => tablesIn(child, [...defined, ...names])),
  ];
}

/** For a query whose tree does not show its tables: every word may name one, and all of its rows may be read. */
function everyWordOf({ text }: Sql, asksCatalog: boolean): Mentions {
  const names = [
    ...new Set(
      text
        .toLowerCase()
        .replaceAll('"', '')
        .match(/[\w.]+/g),
    ),
  ].map((word) => word.split('.'));
  return {
    named: names.map((parts) => ({
      name: parts.join('/'),
      isDotted: parts.length > 1,
      conditions: [],
      alias: '',
      readsRows: true,
    })),
    others: asksCatalog || names.flat().some((part) => CATALOG.test(part)) ? 'rows' : 'nothing',
  };
}

/** Refuses anything but one query that only reads. */
export async function mentionsIn(session: Session, query: Sql): Promise<Mentions> {
  const tree = await parse(session, query.text);
  if (tree.error_type === 'parser') throw new UsageError(`The query is not valid SQL: ${tree.error_message}.`);
  if (tree.statements?.length !== 1) {
    // DuckDB gives no tree for a PIVOT that has to look for its values.
    if (statementsOf(query.text).length === 1 && (await session.parses(sql`FROM (${query})`)))
      return everyWordOf(query, false);
    throw new UsageError('Give one query that only reads: SELECT, DESCRIBE, SUMMARIZE or SHOW.');
  }
  const [nodes, tables] = [nodesOf(tree), tablesIn(tree)];
  const functions = nodes.flatMap((node) => (node.type === 'TABLE_FUNCTION' && node.function?.function_name) || []);
  const asksCatalog =
    nodes.some(({ type, query }) => type === 'SHOW_REF' && !query) ||
    [...functions, ...tables.flatMap((table) => [table.schema_name, table.table_name])].some((name = '') =>
      CATALOG.test(name),
    );
  if (functions.some((name) => READS_BY_NAME.test(name))) return everyWordOf(query, asksCatalog);

  const conditions = new Map(
    nodes.flatMap(({ from_table: from, where_clause: where, sample }) =>
      where && !sample ? filterable(from).map((table) => [table, conjunctsOf(where)] as const) : [],
    ),
  );
  const described = new Set(nodes.filter((node) => node.show_type === 'DESCRIBE').flatMap(nodesOf));
  const named = tables.map((table) => ({
    name: [table.catalog_name, table.schema_name, table.table_name].filter(Boolean).join('/').toLowerCase(),
    isDotted: Boolean(table.schema_name),
    conditions: conditions.get(table) ?? [],
    alias: table.alias || (table.table_name ?? ''),
    readsRows: !described.has(table),
  }));
  return { named, others: asksCatalog ? 'columns' : 'nothing' };
}
