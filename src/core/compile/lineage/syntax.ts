// The parts of DuckDB's syntax tree that lineage needs, as json_serialize_sql writes it without nulls and empty values.

export interface Expression {
  class: string;
  type: string;
  alias?: string;
  column_names?: string[];
  function_name?: string;
  /** Of a function. In `name.lower()` they hold the first argument. */
  catalog?: string;
  schema?: string;
  children?: Expression[];
  value?: { value?: unknown };
  /** Of `#1`. */
  index?: number;
  /** Of a lambda, and of JSON's `->`, which parses as one. */
  lhs?: Expression;
  /** The body of a lambda, or the argument of COLUMNS. */
  expr?: Expression;
  subquery?: { node: Query };
  subquery_type?: string;
  child?: Expression;
}

export interface Star extends Expression {
  columns: boolean;
  relation_name?: string;
  exclude_list?: string[];
  qualified_exclude_list?: { table?: string; column: string }[];
  replace_list?: { key: string; value: Expression }[];
  rename_list?: { key: { table?: string; column: string }; value: string }[];
}

export interface Join {
  type: 'JOIN';
  left: From;
  right: From;
  join_type: string;
  ref_type: string;
  using_columns?: string[];
}

export interface Pivot {
  type: 'PIVOT';
  source: From;
  aggregates?: Expression[];
  groups?: string[];
  unpivot_names?: string[];
  pivots: {
    pivot_expressions?: Expression[];
    unpivot_names?: string[];
    entries?: { values?: { value: string }[]; star_expr?: Expression }[];
  }[];
}

export type From = { alias?: string; column_name_alias?: string[] } & (
  | Join
  | Pivot
  | { type: 'BASE_TABLE'; table_name: string; schema_name?: string }
  | { type: 'SUBQUERY'; subquery: { node: Query } }
  | { type: 'TABLE_FUNCTION'; function: Expression; with_ordinality?: string }
  | { type: 'EXPRESSION_LIST'; values: Expression[][] }
  | { type: 'EMPTY' }
);

export interface Select {
  type: 'SELECT_NODE';
  select_list: Expression[];
  from_table: From;
  where_clause?: Expression;
}

export type Query = { cte_map?: { map?: { key: string; value: { aliases?: string[]; query: { node: Query } } }[] } } & (
  | Select
  | { type: 'SET_OPERATION_NODE'; setop_type: string; left: Query; right: Query }
  | { type: 'RECURSIVE_CTE_NODE'; cte_name: string; aliases?: string[]; left: Query; right: Query }
);

export const isStar = (expression: Expression): expression is Star => expression.class === 'STAR';

/** The expressions directly inside one, under whichever field. */
export function operandsOf(node: object): Expression[] {
  return Object.values(node).flatMap((value: unknown) => {
    if (typeof value !== 'object' || value === null) return [];
    return 'class' in value ? [value as Expression] : operandsOf(value);
  });
}
