// What DuckDB's binder says about a query over empty tables.
import { digest } from '../../common/digest.js';
import { labelled, labelOf, qualifiersIn } from '../labels.js';
import { type Sql, sql } from '../sql.js';
import { statementsOf, tokensOf } from '../sql-tokens.js';
import { cacheByText } from './answers.js';
import { nodesOf, parseSql, skeletonOf } from './parse.js';
import { ask, Refusal, runOnce } from './thread.js';

/** A query's columns, with DuckDB's names for their types. */
export type Returned = readonly { name: string; type: string }[];

export interface PlanExpression {
  expression_class: string;
  type: string;
  name?: string;
  index?: number;
  try_cast?: boolean;
  return_type?: { id: string };
  value?: { value?: unknown };
  child?: PlanExpression;
  children?: PlanExpression[];
  left?: PlanExpression;
  right?: PlanExpression;
  partitions?: PlanExpression[];
}

/** An operator, as `json_serialize_plan` gives it. Its expressions refer to its children's columns by position. */
export interface Plan {
  type: string;
  children?: Plan[];
  expressions?: PlanExpression[];
  names?: string[];
  function_data?: { table?: string };
  column_indexes?: { index: number }[];
  projected_input?: number[];
  chunk_types?: unknown[];
  expr_types?: unknown[];
  table_index?: number;
  cte_index?: number;
  groups?: PlanExpression[];
  grouping_sets?: number[][];
  grouping_functions?: unknown[];
  distinct_targets?: PlanExpression[];
  join_type?: string;
  conditions?: { left: PlanExpression; right: PlanExpression; comparison: string }[];
  setop_all?: boolean;
  bound_pivot?: { group_count: number; types: unknown[] };
}

/** An empty table that stands for an input. */
export interface StandIn {
  /** Its name in a plan. */
  table: string;
  /** In the form in which a query gets an input. */
  rows: Sql;
}

const STAND_IN = /stand-in [0-9a-f]+/g;
/** For each stand-in, the statement that creates it. That runs only once a query over it has to be bound. */
const definitions = new Map<string, string>();

export function standIn(name: string, columns: Returned): StandIn {
  const table = `stand-in ${digest([name, columns])}`;
  const list = sql.join(columns.map((column) => sql`${sql.id(column.name)} ${sql.raw(column.type)}`));
  definitions.set(table, sql`CREATE TABLE ${sql.id(table)} (${list})`.text);
  return { table, rows: labelled(name, sql`(FROM ${sql.id(table)})`) };
}

/** Gives each labelled subquery its name, if the query uses that name and the parser accepts an alias there. */
export function withAliases(text: string): string {
  const names = new Map(qualifiersIn(text).map((name) => [labelOf(name), name]));
  const labels = names.size > 0 ? tokensOf(text).filter((token) => names.has(token.text)) : [];
  return labels.reduceRight((result, { start, text: label }) => {
    const alias = sql.id(names.get(label) as string).text;
    const aliased = `${result.slice(0, start)} AS ${alias} ${result.slice(start + label.length)}`;
    return parseSql(aliased).statements ? aliased : result;
  }, text);
}

/** As in a build, a subquery gets its name only if the query does not bind without it. */
function bound<T>(text: string, bind: (query: string) => T): T | Refusal {
  const attempt = (query: string): T | Refusal => {
    try {
      for (const [table] of query.matchAll(STAND_IN)) {
        const definition = definitions.get(table);
        if (definition) runOnce(definition);
      }
      return bind(query);
    } catch (error) {
      if (error instanceof Refusal) return error;
      throw error;
    }
  };
  const statements = statementsOf(text);
  if (statements.length !== 1) return new Refusal('A query must be one statement.');
  const query = statements[0] as string;
  const result = attempt(query);
  return result instanceof Refusal && qualifiersIn(query).length > 0 ? attempt(withAliases(query)) : result;
}

interface SyntaxNode {
  class?: string;
  type?: string;
  function_name?: string;
  function?: { function_name?: string };
  column_name_alias?: unknown;
  aliases?: unknown;
  schema_name?: string;
  table_name?: string;
  from_table?: { table_name?: string };
}

const PURE_TABLE_FUNCTION = /^(range|generate_series|unnest|json_each|json_tree)$/i;

/** Whether a query's binding follows from its text alone, and from no file's columns. A file's name has a dot. */
function readsOnlyStandIns(text: string): boolean {
  const { statements } = parseSql(text);
  const mayReadFile = ({ type, function: called, schema_name, table_name = '' }: SyntaxNode): boolean =>
    type === 'TABLE_FUNCTION'
      ? !PURE_TABLE_FUNCTION.test(called?.function_name ?? '')
      : schema_name !== undefined || table_name.includes('.');
  return statements !== undefined && !nodesOf<SyntaxNode>(statements).some(mayReadFile);
}

const descriptions = cacheByText<Returned | Refusal>({
  kind: 'columns',
  // An expression without an alias is named by its text, with its strings.
  isStorable: (columns, text) =>
    !(columns instanceof Refusal) && !JSON.stringify(columns).includes("'") && readsOnlyStandIns(text),
});

export function describeSql(text: string): Returned | Refusal {
  const describe = (query: string): Returned =>
    ask(`DESCRIBE ${query}`).map(([name = '', type = '']) => ({ name, type }));
  return descriptions(text, () => bound(text, describe));
}

function serializePlan(query: string, isPruned: boolean): Plan {
  const options = `optimize := ${isPruned}, skip_null := true`;
  const [[json = ''] = []] = ask(`SELECT json_serialize_plan($1::VARCHAR, ${options})`, query);
  const { plans, error_message } = JSON.parse(json) as { plans?: Plan[]; error_message?: string };
  if (plans?.length !== 1) throw new Refusal(error_message);
  return plans[0] as Plan;
}

/** The plan as the binder makes it. */
export function planOf(text: string): Plan | Refusal {
  return bound(text, (query) => serializePlan(query, false));
}

export interface Scans {
  /** The columns that it reads, by the name of each stand-in table. */
  columns: Record<string, string[]>;
  /** Whether the order of those columns may matter. */
  isPositional: boolean;
}

/** The binder answers these from the types of columns, so the plan does not show the columns. */
const asksForTypes = ({ type, function_name = '' }: SyntaxNode): boolean =>
  type === 'SHOW_REF' || /^((pg_)?typeof|(get|cast_to)_type|can_cast_implicitly)$/i.test(function_name);

function findScans(text: string): Scans | undefined {
  const plan = bound(text, (query) => serializePlan(query, true));
  const { statements } = parseSql(text);
  if (plan instanceof Refusal || !statements) return undefined;
  const syntax = nodesOf<SyntaxNode>(statements);
  if (syntax.some((node) => node.class === 'POSITIONAL_REFERENCE' || asksForTypes(node))) return undefined;
  const columns: Scans['columns'] = {};
  for (const { type, function_data, column_indexes = [], names = [] } of nodesOf<Plan>(plan)) {
    const table = type === 'LOGICAL_GET' ? function_data?.table : undefined;
    if (table === undefined) continue;
    const read = column_indexes.flatMap(({ index }) => names[index] ?? []);
    columns[table] = [...new Set([...(columns[table] ?? []), ...read])];
  }
  // Each stand-in has a star of its own.
  const stars = syntax.filter((node) => node.class === 'STAR').length;
  const standIns = syntax.filter((node) => node.from_table?.table_name?.startsWith('stand-in ')).length;
  const renames = syntax.some((node) => node.column_name_alias ?? node.aliases ?? node.type === 'PIVOT');
  // A whole row as a value is a struct, whose fields have an order.
  const packs = nodesOf<PlanExpression>(plan).some(({ name }) => name === 'struct_pack');
  return { columns, isPositional: stars > standIns || renames || packs };
}

/** Only in these can a string decide which columns are read. */
const PICKS_BY_STRING = /columns|pivot|query|\*\s*(not|i?like|similar|glob|[~!])/i;
const scansByText = cacheByText<Scans | undefined>({
  kind: 'scans',
  isStorable: (scans, text) => scans !== undefined && readsOnlyStandIns(text),
});
const scansBySkeleton = cacheByText<Scans | undefined>();

/** Nothing, if the query does not bind, takes columns by number or asks for their types. */
export function scansOf(text: string): Scans | undefined {
  const find = (): Scans | undefined => scansByText(text, () => findScans(text));
  if (PICKS_BY_STRING.test(text)) return find();
  // A literal of one partition may fail to bind, which says nothing about the others.
  return scansBySkeleton(skeletonOf(text).skeleton, find) ?? find();
}
