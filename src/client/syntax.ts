// Finds the tables that a query names, and what its WHERE clauses say about their partitions.
import { UsageError } from '../core/common/errors.js';
import type { Session } from '../core/engine/session.js';
import { type Sql, sql } from '../core/engine/sql.js';

/** The members that are used of any node of DuckDB's syntax tree. */
interface SyntaxNode {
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
  sample?: object | null;
  children?: SyntaxNode[];
  left?: SyntaxNode;
  right?: SyntaxNode;
  from_table?: SyntaxNode;
  where_clause?: SyntaxNode | null;
}

/** One place where a query names a table. */
export interface Mention {
  /** The last parts of a key, with `/` between them, in lower case. */
  name: string;
  isDotted: boolean;
  /** Conditions that its rows must meet, which may also be about other tables. */
  conditions: SyntaxNode[];
  alias: string;
}

const PURE_CLASSES = ['COLUMN_REF', 'CONSTANT', 'COMPARISON', 'BETWEEN', 'CAST', 'OPERATOR', 'CONJUNCTION'];
const PURE_FUNCTIONS = ['list_value', 'contains', '+', '-', '~~', 'to_days', 'trunc', 'date_trunc', 'year', 'month'];
const TEMPLATE = 'SELECT 1 WHERE true';

function nodesOf(tree: unknown): SyntaxNode[] {
  if (typeof tree !== 'object' || tree === null) return [];
  return [tree, ...Object.values(tree).flatMap(nodesOf)];
}

async function parse(session: Session, text: string): Promise<{ statements: { node: SyntaxNode }[] }> {
  const [row] = await session.rows<{ tree: string }>(sql`SELECT json_serialize_sql(${text})::VARCHAR AS tree`);
  // A node with no place has 2^64 - 1 there, which a number cannot hold.
  const tree = JSON.parse(row?.tree ?? '', (name, value) => (name === 'query_location' ? undefined : value));
  if (tree.error_type === 'parser') throw new UsageError(`The query is not valid SQL: ${tree.error_message}.`);
  if (tree.statements?.length !== 1) throw new UsageError('Give one query that only reads, such as a SELECT.');
  return tree;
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

export async function mentionsIn(session: Session, query: Sql): Promise<Mention[]> {
  const nodes = nodesOf(await parse(session, query.text));
  const conditions = new Map(
    nodes.flatMap(({ from_table: from, where_clause: where, sample }) =>
      where && !sample ? filterable(from).map((table) => [table, conjunctsOf(where)] as const) : [],
    ),
  );
  return nodes
    .filter(({ type }) => type === 'BASE_TABLE')
    .map((table) => ({
      name: [table.catalog_name, table.schema_name, table.table_name].filter(Boolean).join('/').toLowerCase(),
      isDotted: Boolean(table.schema_name),
      conditions: conditions.get(table) ?? [],
      alias: table.alias || (table.table_name ?? ''),
    }));
}

function dependsOnlyOn(condition: SyntaxNode, alias: string, columns: readonly string[]): boolean {
  const spellings = columns.flatMap((column) =>
    [[column], [alias, column]].map((parts) => parts.join('\n').toLowerCase()),
  );
  return nodesOf(condition).every((node) => {
    if (Object.values(node).some((value) => typeof value === 'number' && !Number.isSafeInteger(value))) return false;
    if (node.class === 'COLUMN_REF') return spellings.includes(node.column_names?.join('\n').toLowerCase() ?? '');
    if (node.class === 'FUNCTION') return PURE_FUNCTIONS.includes(node.function_name ?? '');
    return node.class === undefined || PURE_CLASSES.includes(node.class);
  });
}

/** The WHERE clause that a mention has on these columns alone, if it has one. */
export async function filterOn(
  session: Session,
  { conditions, alias }: Mention,
  columns: readonly string[],
): Promise<Sql | undefined> {
  const children = conditions.filter((condition) => dependsOnlyOn(condition, alias, columns));
  if (children.length === 0) return undefined;
  const tree = await parse(session, TEMPLATE);
  for (const { node } of tree.statements)
    node.where_clause = { class: 'CONJUNCTION', type: 'CONJUNCTION_AND', children };
  const [row] = await session.rows<{ text: string }>(
    sql`SELECT json_deserialize_sql(${JSON.stringify(tree)}::JSON) AS text`,
  );
  return sql.raw(row?.text.slice(TEMPLATE.indexOf('WHERE')) ?? '');
}
