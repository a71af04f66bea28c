// Proves from a plan that a query may be run on one range of a key at a time: that the results of all ranges together
// are its result on the whole. What it cannot prove, it refuses.
import type { Plan, PlanExpression } from './bind.js';
import { nodesOf } from './parse.js';

/** A column whose value says which range its row belongs to. */
interface Key {
  /** Two split tables that are not yet joined on their keys are two sides. */
  side: symbol;
  /** An outer join may have made it NULL, in any range. */
  padded?: 'left' | 'full' | undefined;
}

/** The result of `IN` over a split table. It tells true from not true, but not false from NULL. */
const MARK = 'mark';
type Column = Key | typeof MARK | undefined;

/** The rows of an operator. Without sides, they are the same in every range. */
export interface Flow {
  columns: Column[];
  sides: symbol[];
}

export interface Split {
  /** The flow of a table that is split, with all of its columns in order. */
  flowOf(table: string): Flow | undefined;
  /** For a key that is a time: the longest unit that no cut divides. */
  unit: 'day' | 'hour' | undefined;
}

/** Its message follows "because". */
export class NotSplittable extends Error {}

const keyOf = (column: Column): Key | undefined => (column === MARK ? undefined : column);
export const isWholeKey = (column: Column): boolean => keyOf(column) !== undefined && !keyOf(column)?.padded;
const blanks = (count = 0): Column[] => Array.from({ length: count }, () => undefined);

export function splitTable(names: readonly string[], key: string): Flow {
  const side = Symbol();
  return { columns: names.map((name) => (name === key ? { side } : undefined)), sides: [side] };
}

function onSide({ columns, sides }: Flow, side: symbol, from: readonly symbol[] = sides): Flow {
  return {
    columns: columns.map((column) => {
      const key = keyOf(column);
      return key && from.includes(key.side) ? { ...key, side } : column;
    }),
    sides: [...new Set(sides.map((other) => (from.includes(other) ? side : other)))],
  };
}

const OTHER_JOIN = 'it joins split rows, or looks them up in a subquery, without comparing that column on both sides';
const UNITS = { hour: /^(hour|minute|second)s?$/i, day: /^(day|hour|minute|second)s?$/i };
const WHOLE_NUMBER = /^(INTEGER|BIGINT|HUGEINT)$/;
const REFUSED: Record<string, string> = {
  LOGICAL_LIMIT: 'it has a LIMIT or an OFFSET',
  LOGICAL_SAMPLE: 'it takes a sample',
  LOGICAL_POSITIONAL_JOIN: 'it has a POSITIONAL JOIN',
  LOGICAL_RECURSIVE_CTE: 'it has a recursive CTE over split rows',
};

class Prover {
  readonly #ctes = new Map<number | undefined, Flow>();

  constructor(readonly split: Split) {}

  /** The key that an expression passes on. */
  #key(expression: PlanExpression | undefined, columns: readonly Column[]): Key | undefined {
    const { expression_class: kind, type, name, child, children = [], index = 0, return_type } = expression ?? {};
    const { unit } = this.split;
    if (kind === 'BOUND_REF') return keyOf(columns[index]);
    if (type === 'OPERATOR_COALESCE') {
      const keys = children.map((item) => this.#key(item, columns));
      if (!keys[0] || keys.some((key) => key?.side !== keys[0]?.side)) return undefined;
      const isFullJoinKey =
        new Set(children.map((item) => item.index)).size > 1 && keys.every((key) => key?.padded === 'full');
      return isFullJoinKey ? { side: keys[0].side } : (keys.find(isWholeKey) ?? keys[0]);
    }
    if (kind === 'BOUND_CAST') {
      // It gives NULL for the numbers that are too large, in any range.
      if (expression?.try_cast && !unit) return undefined;
      const [from = '', to = ''] = [child?.return_type?.id, return_type?.id];
      const keepsTime = /^TIMESTAMP( WITH TIME ZONE|_TZ)?$/.test(to) || (to === 'DATE' && unit === 'day');
      const keeps = unit
        ? keepsTime
        : from === to || (WHOLE_NUMBER.test(from) && (WHOLE_NUMBER.test(to) || to === 'VARCHAR'));
      return keeps ? this.#key(child, columns) : undefined;
    }
    const truncates = unit && /^date_?trunc$/.test(name ?? '') && UNITS[unit].test(String(children[0]?.value?.value));
    return truncates ? this.#key(children[1], columns) : undefined;
  }

  #refuseMarks(expressions: unknown, columns: readonly Column[]): void {
    const isMark = (node: PlanExpression): boolean => node.type === 'BOUND_REF' && columns[node.index ?? 0] === MARK;
    if (columns.includes(MARK) && nodesOf<PlanExpression>(expressions).some(isMark))
      throw new NotSplittable('NOT IN, or IN as a value, depends on the NULLs of every range');
  }

  #hasKey(expressions: readonly (PlanExpression | undefined)[] = [], { columns }: Flow): boolean {
    return expressions.some((expression) => isWholeKey(this.#key(expression, columns)));
  }

  /** Keeps the rows in which two expressions are equal. `offset` is where the second one's columns start. */
  #equate(flow: Flow, left: PlanExpression, right: PlanExpression, comparison: string, offset = 0): Flow {
    const [a, b] = [this.#key(left, flow.columns), this.#key(right, flow.columns.slice(offset))];
    const isNullSafe = comparison === 'COMPARE_NOT_DISTINCT_FROM' && !a?.padded && !b?.padded;
    const key = a ?? b;
    if (!key || (comparison !== 'COMPARE_EQUAL' && !isNullSafe)) return flow;
    if (a && b) return onSide(flow, a.side, [b.side]);
    const [other, start] = a ? [right, offset] : [left, 0];
    if (other.type !== 'BOUND_REF') return flow;
    return { ...flow, columns: flow.columns.with(start + (other.index ?? 0), { side: key.side }) };
  }

  #filter(conditions: readonly PlanExpression[], input: Flow): Flow {
    return conditions.reduce((flow, condition) => {
      const { type, left, right, children = [] } = condition;
      if (type === 'CONJUNCTION_AND') return this.#filter(children, flow);
      if (type !== 'BOUND_REF') this.#refuseMarks(condition, flow.columns);
      return left && right ? this.#equate(flow, left, right, type) : flow;
    }, input);
  }

  #join({ type, join_type = 'INNER', conditions = [] }: Plan, left: Flow, right: Flow): Flow {
    const isInner = join_type === 'INNER' && type !== 'LOGICAL_ASOF_JOIN';
    if (!isInner && (left.sides.length > 1 || right.sides.length > 1)) throw new NotSplittable(OTHER_JOIN);
    const both = { columns: [...left.columns, ...right.columns], sides: [...left.sides, ...right.sides] };
    const width = left.columns.length;
    const matched = conditions.reduce((flow, on) => this.#equate(flow, on.left, on.right, on.comparison, width), both);
    if (isInner) return matched;

    // The rows of a side that is kept without a match must each be in one range, with all that could match them.
    const keepsRight = join_type.startsWith('RIGHT');
    const isOuter = join_type === 'OUTER' || join_type === 'FULL';
    const kept = isOuter ? [left, right] : [keepsRight ? right : left];
    const [side] = matched.sides;
    if (matched.sides.length > 1) throw new NotSplittable(OTHER_JOIN);
    if (side && kept.some(({ sides }) => sides.length === 0))
      throw new NotSplittable(
        'it has an outer join or a subquery in which rows that are not split look for split ones',
      );
    const { columns, sides } = side ? onSide(both, side) : both;
    const [own, other] = [columns.slice(0, width), columns.slice(width)];
    const pad = (some: Column[], padded: Key['padded']): Column[] =>
      some.map((column) => {
        const key = keyOf(column);
        return key ? { ...key, padded: key.padded ? 'left' : padded } : column;
      });
    if (join_type === 'SEMI' || join_type === 'ANTI') return { columns: own, sides };
    if (join_type === 'MARK') {
      const isIn =
        right.sides.length > 0 && conditions.some(({ comparison }) => comparison !== 'COMPARE_NOT_DISTINCT_FROM');
      return { columns: [...own, isIn ? MARK : undefined], sides };
    }
    if (isOuter) return { columns: pad(columns, 'full'), sides };
    if (join_type === 'RIGHT') return { columns: [...pad(own, 'left'), ...other], sides };
    return { columns: keepsRight ? other : [...own, ...pad(other, 'left')], sides };
  }

  #setOperation({ type, setop_all }: Plan, inputs: readonly Flow[]): Flow {
    const [first] = inputs as [Flow];
    const split = inputs.filter(({ sides }) => sides.length > 0);
    const [side] = first.sides;
    const name = type.replace('LOGICAL_', '');
    if (split.length === 0) return first;
    if (!side || (name === 'UNION' && split.length < inputs.length))
      throw new NotSplittable(`its ${name} has a part that is not split, which every range would repeat`);
    const columns = first.columns.map((_, at) =>
      split.every((flow) => isWholeKey(flow.columns[at])) ? { side } : undefined,
    );
    if (!(name === 'UNION' && setop_all) && !columns.some(Boolean))
      throw new NotSplittable(`its ${name} compares rows without that column`);
    return { columns, sides: [side] };
  }

  #scan({ function_data, column_indexes = [], projected_input = [] }: Plan, input: Flow | undefined): Flow {
    const table = this.split.flowOf(function_data?.table ?? '');
    const read = table && table.sides.length > 0 ? onSide(table, Symbol()) : undefined;
    return {
      columns: [
        ...column_indexes.map(({ index }) => read?.columns[index]),
        ...projected_input.map((at) => input?.columns[at]),
      ],
      sides: (read ?? input)?.sides ?? [],
    };
  }

  #aggregate({ groups = [], grouping_sets, expressions = [], grouping_functions = [] }: Plan, input: Flow): Flow {
    const sets = grouping_sets?.length ? grouping_sets : [groups.map((_, at) => at)];
    const isByKey =
      sets.length === 1 &&
      this.#hasKey(
        sets[0]?.map((at) => groups[at]),
        input,
      );
    if (input.sides.length > 0 && !isByKey)
      throw new NotSplittable('it aggregates rows without grouping by that column');
    const keys = groups.map((group) => this.#key(group, input.columns));
    return { ...input, columns: [...keys, ...blanks(expressions.length + grouping_functions.length)] };
  }

  flow(plan: Plan): Flow {
    const { type, children = [], expressions = [] } = plan;
    if (type === 'LOGICAL_MATERIALIZED_CTE') {
      this.#ctes.set(plan.table_index, this.result(children[0] as Plan));
      return this.flow(children[1] as Plan);
    }
    const inputs = children.map((child) => this.flow(child));
    const [input = { columns: [], sides: [] }, second] = inputs;
    if (type === 'LOGICAL_FILTER') return this.#filter(expressions, input);
    if (/^LOGICAL_((COMPARISON|ANY|DELIM|ASOF)_JOIN|CROSS_PRODUCT)$/.test(type))
      return this.#join(plan, input, second as Flow);

    const isSplit = inputs.some(({ sides }) => sides.length > 0);
    if (inputs.some(({ sides }) => sides.length > 1)) throw new NotSplittable(OTHER_JOIN);
    this.#refuseMarks([expressions, plan.groups], input.columns);
    switch (type) {
      case 'LOGICAL_GET':
        return this.#scan(plan, inputs[0]);
      case 'LOGICAL_CTE_REF': {
        const cte = this.#ctes.get(plan.cte_index);
        return cte ? onSide(cte, Symbol()) : { columns: blanks(plan.chunk_types?.length), sides: [] };
      }
      case 'LOGICAL_DUMMY_SCAN':
      case 'LOGICAL_DELIM_GET':
      case 'LOGICAL_CHUNK_GET':
      case 'LOGICAL_EXPRESSION_GET':
        return { ...input, columns: blanks((plan.chunk_types ?? plan.expr_types)?.length ?? 1) };
      case 'LOGICAL_PROJECTION':
        return { ...input, columns: expressions.map((expression) => this.#key(expression, input.columns)) };
      case 'LOGICAL_ORDER_BY':
        return input;
      case 'LOGICAL_AGGREGATE_AND_GROUP_BY':
        return this.#aggregate(plan, input);
      case 'LOGICAL_WINDOW':
        if (isSplit && !expressions.every(({ partitions }) => this.#hasKey(partitions, input)))
          throw new NotSplittable('it has a window that is not partitioned by that column');
        return { ...input, columns: [...input.columns, ...blanks(expressions.length)] };
      case 'LOGICAL_UNNEST':
        return { ...input, columns: [...input.columns, ...blanks(expressions.length)] };
      case 'LOGICAL_PIVOT': {
        const { group_count = 0, types = [] } = plan.bound_pivot ?? {};
        return { ...input, columns: types.map((_, at) => (at < group_count ? input.columns[at] : undefined)) };
      }
      case 'LOGICAL_DISTINCT':
        if (isSplit && !this.#hasKey(plan.distinct_targets, input))
          throw new NotSplittable('it has a DISTINCT without that column');
        return input;
      case 'LOGICAL_UNION':
      case 'LOGICAL_EXCEPT':
      case 'LOGICAL_INTERSECT':
        return this.#setOperation(plan, inputs);
      case 'LOGICAL_POSITIONAL_JOIN':
        if (!isSplit) return { columns: inputs.flatMap(({ columns }) => columns), sides: [] };
    }
    if (isSplit || !REFUSED[type]) throw new NotSplittable(REFUSED[type] ?? `Ingot cannot follow its ${type}`);
    return input;
  }

  result(plan: Plan): Flow {
    const flow = this.flow(plan);
    if (flow.sides.length > 1) throw new NotSplittable(OTHER_JOIN);
    return flow;
  }
}

/** The flow of a query's result. Throws `NotSplittable` if rows of different ranges may affect each other. */
export function flowOf(plan: Plan, split: Split): Flow {
  return new Prover(split).result(plan);
}
