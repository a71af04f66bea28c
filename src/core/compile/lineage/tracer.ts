import {
  type Column,
  candidates,
  columnAt,
  isSameName,
  many,
  merged,
  NO_SOURCES,
  oneOf,
  renamed,
  structOf,
  type Trace,
  unionByName,
  unionByPosition,
} from './columns.js';
import { inner, resolve, type Scope, type Table, type Tables, tablesNamed } from './scope.js';
import {
  type Expression,
  type From,
  isStar,
  type Join,
  operandsOf,
  type Pivot,
  type Query,
  type Select,
  type Star,
} from './syntax.js';

/** The schema under which a step's inputs stand in the SQL that is parsed. */
export const INPUTS = 'ingot inputs';

const JSON_COLUMNS = ['key', 'value', 'type', 'atom', 'id', 'parent', 'fullkey', 'path'];
/** The table functions whose rows come from their arguments alone, with their columns. */
const GENERATORS = new Map([
  ['range', ['range']],
  ['generate_series', ['generate_series']],
  ['unnest', ['unnest']],
  ['json_each', JSON_COLUMNS],
  ['json_tree', JSON_COLUMNS],
]);
const TAKES_LAMBDA = /^((list|array)_(transform|apply|filter|reduce)|apply|filter|reduce)$/;
/** Aggregates that give one of the values of their first argument. */
const PICKS_A_VALUE = /^(min|max|first|last|any_value|arbitrary|arg_?(min|max)(_null)?|(min|max)_by)$/;
const FUNCTION_SCHEMAS = ['main', 'pg_catalog'];
const NO_TABLES: Tables = { tables: [], columns: [] };

/** The value that COLUMNS stands for in one copy of an expression. */
type Expansion = Trace | undefined;

/** The star that makes an expression into several. An unpacked one makes several arguments instead. */
function starIn(expression: Expression): Star | undefined {
  if (isStar(expression)) return expression;
  if (expression.type === 'OPERATOR_UNPACK') return undefined;
  const operands = expression.class === 'SUBQUERY' ? operandsOf([expression.child]) : operandsOf(expression);
  return operands.map(starIn).find(Boolean);
}

/** Which names COLUMNS picks, as the groups of a match. Nothing, if it takes DuckDB to work that out. */
function pickerOf({ expr }: Star): ((name: string) => readonly string[] | null) | undefined {
  if (!expr) return (name) => [name];
  const listed = expr.function_name === 'list_value' ? expr.children : undefined;
  if (listed?.every(({ value }) => value))
    return (name) => (listed.some(({ value }) => isSameName(name, String(value?.value))) ? [name] : null);
  try {
    const pattern = typeof expr.value?.value === 'string' ? new RegExp(expr.value.value, 'u') : undefined;
    return pattern && ((name) => pattern.exec(name)?.with(0, name) ?? null);
  } catch {
    return undefined;
  }
}

/** Follows each column of a parsed query back to the columns of a step's inputs. */
export class Tracer {
  /** A multi-asset's temporary tables, by their names in lower case. */
  readonly shared = new Map<string, readonly Column[]>();

  constructor(readonly inputs: ReadonlyMap<string, readonly Column[]>) {}

  query(query: Query, outer: Scope = { ...NO_TABLES, ctes: new Map(), outer: undefined }): Column[] {
    let scope = outer;
    const withTable = (name: string, columns: Column[]): Scope => ({
      ...scope,
      ctes: new Map([...scope.ctes, [name.toLowerCase(), columns]]),
    });
    for (const { key, value } of query.cte_map?.map ?? [])
      scope = withTable(key, renamed(this.query(value.query.node, scope), value.aliases));
    if (query.type === 'SELECT_NODE') return this.#select(query, scope);
    const left = this.query(query.left, scope);
    if (query.type === 'SET_OPERATION_NODE') {
      // What is taken away only filters.
      if (query.setop_type === 'EXCEPT') return left;
      return (query.setop_type === 'UNION_BY_NAME' ? unionByName : unionByPosition)(
        left,
        this.query(query.right, scope),
      );
    }
    // With each turn a value can move on by one column.
    let columns = renamed(left, query.aliases);
    for (let turn = 0; turn < columns.length; turn++)
      columns = unionByPosition(columns, this.query(query.right, withTable(query.cte_name, columns)));
    return columns;
  }

  #select({ select_list, from_table }: Select, outer: Scope): Column[] {
    const columns: Column[] = [];
    const scope = { ...inner(outer, this.#from(from_table, outer)), aliases: columns };
    for (const item of select_list) columns.push(...this.#item(item, scope));
    return columns;
  }

  #item(item: Expression, scope: Scope): Column[] {
    const star = starIn(item);
    if (!star) {
      const [list, ...options] = item.function_name === 'unnest' ? (item.children ?? []) : [];
      const fields = list && options.length === 0 ? this.#value(list, scope).fields : undefined;
      if (fields) return [...fields];
      const trace = this.#value(item, scope);
      // A struct unnests to its fields, whatever the alias.
      const maySpread = list && (!item.alias || options.length > 0);
      const name = item.alias ?? item.column_names?.at(-1);
      return [maySpread ? { ...many(trace), name } : { ...trace, name }];
    }
    const columns = this.#star(star, scope);
    const pick = star.columns || star === item ? pickerOf(star) : undefined;
    if (!pick) return [many(this.#value(item, scope, merged(columns, 'It is picked by a pattern of names.')))];
    return columns.flatMap(({ name, isMany, ...column }): Column[] => {
      const groups = name === undefined ? [] : pick(name);
      if (!groups && !isMany) return [];
      const alias = item.alias?.replace(/\\(\d)/g, (_, group) => groups?.[Number(group)] ?? '');
      return [{ ...this.#value(item, scope, column), name: alias ?? name, isMany }];
    });
  }

  #star(star: Star, scope: Scope): Column[] {
    const { relation_name: from, exclude_list = [], qualified_exclude_list = [], replace_list = [] } = star;
    const [table] = [...tablesNamed(scope, from, false), ...tablesNamed(scope, from, true)];
    const struct = from !== undefined && !table ? resolve(scope, [from]) : undefined;
    const all = struct ? (struct.fields ?? [many(struct)]) : (table ?? scope).columns;
    const names = (column: Column, named: { table?: string; column: string }): boolean =>
      isSameName(column.name, named.column) && (!named.table || isSameName(column.table, named.table));
    const excluded = [...exclude_list.map((column) => ({ column })), ...qualified_exclude_list];
    const replacements = replace_list.map(({ key, value }) => ({ ...this.#value(value, scope), name: key }));
    const columns = all
      .filter((column) => !excluded.some((named) => names(column, named)))
      .map((column) => replacements.find(({ name }) => isSameName(column.name, name)) ?? column)
      .map((column) => ({
        ...column,
        name: star.rename_list?.find(({ key }) => names(column, key))?.value ?? column.name,
      }));
    // One that replaces a column of a file, say.
    return [...columns, ...replacements.filter(({ name }) => !columns.some((column) => isSameName(column.name, name)))];
  }

  #value(expression: Expression, scope: Scope, expansion?: Expansion): Trace {
    const all = (operands: readonly Expression[]): Trace =>
      merged(operands.map((operand) => this.#value(operand, scope, expansion)));
    if (expression.column_names) return resolve(scope, expression.column_names);
    if (expression.class === 'POSITIONAL_REFERENCE') return columnAt(scope.columns, (expression.index ?? 0) - 1);
    if (expression.type === 'OPERATOR_UNPACK')
      return merged(operandsOf(expression).flatMap((operand) => this.#item(operand, scope)));
    if (isStar(expression)) return merged([expansion ?? merged(this.#star(expression, scope))]);
    if (expression.subquery) return merged([all(operandsOf([expression.child])), this.#subquery(expression, scope)]);
    if (expression.class !== 'FUNCTION') return all(operandsOf(expression));

    return this.#call(expression, scope, expansion);
  }

  #call(call: Expression, scope: Scope, expansion: Expansion): Trace {
    const { catalog, schema, function_name = '', children = [] } = call;
    const isMethod = schema !== undefined && !FUNCTION_SCHEMAS.includes(schema);
    const lambda = TAKES_LAMBDA.test(function_name)
      ? children.slice(isMethod ? 0 : 1).find(({ lhs }) => lhs)
      : undefined;
    const operands = [
      ...(isMethod ? [resolve(scope, catalog ? [catalog, schema] : [schema])] : []),
      ...operandsOf(call).map((operand) =>
        operand === lambda ? this.#lambda(operand, scope, expansion) : this.#value(operand, scope, expansion),
      ),
    ];
    if (function_name === 'struct_pack' && !isMethod)
      return structOf(
        children.flatMap((child) =>
          starIn(child) || child.type === 'OPERATOR_UNPACK' ? many(merged(operands)) : this.#item(child, scope),
        ),
      );
    const [first, ...others] = operands;
    const fields = PICKS_A_VALUE.test(function_name) && children.length < 3 ? first?.fields : undefined;
    return fields ? structOf(fields.map((field) => ({ ...field, ...merged([field, ...others]) }))) : merged(operands);
  }

  /** Its parameters stand for the list's items, and the list is counted as an argument. */
  #lambda({ lhs, expr }: Expression, scope: Scope, expansion: Expansion): Trace {
    const parameters = (lhs?.children ?? [lhs]).map((name) => ({ ...NO_SOURCES, name: name?.column_names?.[0] }));
    return this.#value(expr as Expression, inner(scope, { tables: [], columns: parameters }), expansion);
  }

  /** EXISTS has no value but that of its condition. */
  #subquery({ subquery, subquery_type }: Expression, scope: Scope): Trace {
    const query = subquery?.node as Query;
    if (subquery_type !== 'EXISTS' || query.type !== 'SELECT_NODE') return merged(this.query(query, scope));
    return merged(this.query({ ...query, select_list: operandsOf([query.where_clause]) }, scope));
  }

  #from(from: From, scope: Scope): Tables {
    if (from.type === 'EMPTY') return NO_TABLES;
    if (from.type === 'JOIN' && !from.alias) return this.#join(from, scope);
    const { name, columns, isImplied } = this.#table(from, scope);
    const table = from.alias ?? name;
    const own = renamed(columns, from.column_name_alias).map((column) => ({ ...column, table }));
    return { tables: [{ name: table, columns: own, isImplied: !from.alias && !!isImplied }], columns: own };
  }

  #table(from: From, scope: Scope): Table {
    const opaque = (what: string): Column[] => [many(merged([], `It comes from ${what}.`))];
    switch (from.type) {
      case 'BASE_TABLE': {
        const { table_name: name, schema_name: schema } = from;
        const lower = name.toLowerCase();
        const columns = schema === INPUTS ? this.inputs.get(name) : (scope.ctes.get(lower) ?? this.shared.get(lower));
        return { name, columns: columns ?? opaque('a file, or a table that is not an input') };
      }
      case 'SUBQUERY': {
        const { node } = from.subquery;
        const source = node.type === 'SELECT_NODE' ? node.from_table : undefined;
        const name = source?.type === 'BASE_TABLE' && source.schema_name === INPUTS ? source.table_name : undefined;
        return { name, columns: this.query(node, scope), isImplied: true };
      }
      case 'TABLE_FUNCTION': {
        const { function_name: name = '', children = [] } = from.function;
        const names = GENERATORS.get(name);
        if (!names) return { name, columns: opaque(`${name}()`) };
        const trace = merged(children.map((child) => this.#value(child, scope)));
        const isSpread = name === 'unnest' && children.length > 1;
        const ordinality = from.with_ordinality === 'WITH_ORDINALITY' ? ['ordinality'] : [];
        const columns = [...names, ...ordinality].map((column) => ({ ...trace, name: column }));
        return { name, columns: isSpread ? [many(trace)] : columns };
      }
      case 'EXPRESSION_LIST': {
        const rows = from.values.map((row) => row.map((value) => this.#value(value, scope)));
        const columnOf = (at: number): Column => ({
          ...merged(rows.flatMap((row) => row[at] ?? [])),
          name: `col${at}`,
        });
        return { name: undefined, columns: (rows[0] ?? []).map((_, at) => columnOf(at)) };
      }
      case 'JOIN':
        return { name: undefined, columns: this.#join(from, scope).columns };
      case 'PIVOT':
        return { name: undefined, columns: this.#pivot(from, inner(scope, this.#from(from.source, scope))) };
      default:
        return { name: undefined, columns: opaque('a kind of table that lineage does not follow') };
    }
  }

  #join({ join_type: type, ref_type, using_columns = [], ...sides }: Join, scope: Scope): Tables {
    const left = this.#from(sides.left, scope);
    if (type === 'SEMI' || type === 'ANTI') return left;
    const right = this.#from(sides.right, inner(scope, left));
    const hasName = (columns: readonly Column[], name: string | undefined): boolean =>
      columns.some((column) => isSameName(column.name, name));
    const isShared = ({ name }: Column): boolean =>
      ref_type === 'NATURAL'
        ? hasName(left.columns, name) && hasName(right.columns, name)
        : using_columns.some((column) => isSameName(column, name)) && hasName(left.columns, name);
    const joined = (column: Column): Column => {
      const other = oneOf(candidates(right.columns, column.name ?? ''));
      return { ...column, ...merged(type === 'FULL' ? [column, other] : type === 'RIGHT' ? [other] : [column]) };
    };
    // A column that only a file on the left has is as unknown as the file.
    const unnamed = (column: Column): Column =>
      using_columns.some((name) => isSameName(column.name, name))
        ? { ...column, ...oneOf([column, ...candidates(left.columns, column.name ?? '')]) }
        : column;
    return {
      tables: [...left.tables, ...right.tables],
      columns: [
        ...left.columns.map((column) => (isShared(column) ? joined(column) : column)),
        ...right.columns.filter((column) => !isShared(column)).map(unnamed),
      ],
    };
  }

  #pivot({ aggregates = [], groups, pivots, unpivot_names: values = [] }: Pivot, scope: Scope): Column[] {
    const keys = pivots.flatMap(({ pivot_expressions = [] }) => pivot_expressions);
    const stacked = pivots
      .flatMap(({ entries = [] }) => (values.length > 0 ? entries : []))
      .flatMap(({ star_expr, values: names = [] }) =>
        star_expr ? this.#item(star_expr, scope) : names.flatMap(({ value }) => candidates(scope.columns, value)),
      );
    const namesIn = (node: Expression): string[] => node.column_names?.slice(-1) ?? operandsOf(node).flatMap(namesIn);
    const used = [...[...aggregates, ...keys].flatMap(namesIn), ...stacked.map(({ name }) => name)];
    const kept =
      groups?.map((name) => ({ ...resolve(scope, [name]), name })) ??
      scope.columns.filter((column) => !used.some((name) => isSameName(column.name, name)));
    if (values.length === 0) {
      const spread = aggregates.map((aggregate) =>
        merged([aggregate, ...keys].map((part) => this.#value(part, scope))),
      );
      return [...kept, many(oneOf(spread))];
    }
    const labels = pivots.flatMap(({ unpivot_names = [] }) => unpivot_names).map((name) => ({ ...NO_SOURCES, name }));
    return [...kept, ...labels, ...values.map((name) => ({ ...oneOf(values.map(() => merged(stacked))), name }))];
  }
}
