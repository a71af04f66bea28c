// Leaves out the files that a query's conditions rule out, by their partitions and by their least and greatest values.
import type { ColumnType } from '../../engine/columns.js';
import { typedColumns } from '../../engine/parquet.js';
import type { Session } from '../../engine/session.js';
import { type Sql, sql } from '../../engine/sql.js';
import type { LiveFile } from '../../lake/log.js';
import { partitionColumns, storedColumns, type TableSchema } from '../../lake/schema.js';
import { type Mention, nodesOf, type SyntaxNode, sqlOf } from './syntax.js';

const PURE_CLASSES = ['COLUMN_REF', 'CONSTANT', 'COMPARISON', 'BETWEEN', 'CAST', 'OPERATOR', 'CONJUNCTION'];
const PURE_FUNCTIONS = /^(list_value|contains|\+|-|~~|to_(hours|days|months|years)|trunc|date_trunc|year|month)$/;
const BOUNDED_TYPES: ColumnType[] = ['integer', 'long', 'date', 'timestamp'];

type Side = 'least' | 'greatest';

/** For each comparison, the bounds of its left operand that must be at most (`least`) or at least the right one. */
const SIDES: Record<string, Side[]> = {
  COMPARE_EQUAL: ['least', 'greatest'],
  COMPARE_LESSTHAN: ['least'],
  COMPARE_LESSTHANOREQUALTO: ['least'],
  COMPARE_GREATERTHAN: ['greatest'],
  COMPARE_GREATERTHANOREQUALTO: ['greatest'],
};

function columnNamed(node: SyntaxNode | undefined, alias: string, columns: readonly string[]): string | undefined {
  const spelling = node?.column_names?.join('\n').toLowerCase();
  return columns.find((column) => [column, `${alias}\n${column}`].some((name) => name.toLowerCase() === spelling));
}

function dependsOnlyOn(expression: SyntaxNode, alias: string, columns: readonly string[]): boolean {
  return nodesOf(expression).every((node) => {
    if (Object.values(node).some((value) => typeof value === 'number' && !Number.isSafeInteger(value))) return false;
    if (node.class === 'COLUMN_REF') return columnNamed(node, alias, columns) !== undefined;
    if (node.class === 'FUNCTION') return PURE_FUNCTIONS.test(node.function_name ?? '');
    return node.class === undefined || PURE_CLASSES.includes(node.class);
  });
}

/** What a condition says of its operands' bounds. */
function limitsOf(condition: SyntaxNode): { side: Side; operand?: SyntaxNode; limit?: SyntaxNode }[] {
  const { type = '', left, right, input, lower, upper } = condition;
  if (type === 'COMPARE_BETWEEN')
    return [
      { side: 'greatest', operand: input, limit: lower },
      { side: 'least', operand: input, limit: upper },
    ];
  return (SIDES[type] ?? []).flatMap((side) => [
    { side, operand: left, limit: right },
    { side: side === 'least' ? 'greatest' : 'least', operand: right, limit: left },
  ]);
}

/** Null where it is not sure. The bounds of other engines' files may be cut short, or leave out infinity. */
function boundOf(file: LiveFile, column: string, type: ColumnType, side: Side): string | null {
  const bound = file.bounds[column]?.[side === 'least' ? 0 : 1];
  if (file.columnCount === undefined || bound === undefined || !Number.isSafeInteger(bound)) return null;
  if (type === 'integer' || type === 'long') return String(bound);
  return new Date(bound).toISOString().slice(0, type === 'date' ? 10 : undefined);
}

/** The indexes of the files that may hold rows for one mention. Absent if its conditions rule out none. */
async function neededBy(
  session: Session,
  { conditions, alias }: Mention,
  schema: TableSchema,
  files: readonly LiveFile[],
): Promise<number[] | undefined> {
  const outside = partitionColumns(schema);
  const bounded = Object.entries(storedColumns(schema)).flatMap(([name, type]) =>
    BOUNDED_TYPES.includes(type) ? name : [],
  );
  const listed = (name: string, type: ColumnType, textOf: (file: LiveFile) => string | null): Sql =>
    typedColumns({ [name]: type }, () => sql`unnest(${files.map(textOf)})`);
  const columns = outside.map((name) =>
    listed(name, schema.columns[name] as ColumnType, ({ add }) => add.partitionValues[name] || null),
  );
  const filters: Sql[] = [];
  for (const condition of conditions) {
    if (dependsOnlyOn(condition, alias, outside)) filters.push(await sqlOf(session, condition));
    for (const { side, operand, limit } of limitsOf(condition)) {
      const column = columnNamed(operand, alias, bounded);
      if (column === undefined || !limit || !dependsOnlyOn(limit, alias, [])) continue;
      const [name, type] = [`_ingot_bound_${columns.length}`, schema.columns[column] as ColumnType];
      columns.push(listed(name, type, (file) => boundOf(file, column, type, side)));
      const isStrict = /THAN$/.test(condition.type ?? '');
      const operator = sql.raw((side === 'least' ? '<' : '>') + (isStrict ? '' : '='));
      filters.push(sql`(${sql.id(name)} IS NULL OR ${sql.id(name)} ${operator} ${await sqlOf(session, limit)})`);
    }
  }
  if (filters.length === 0) return undefined;
  const found = await session.rows<{ _ingot_at: bigint }>(sql`
    SELECT _ingot_at FROM (SELECT ${sql.join([sql`unnest(range(${files.length})) AS _ingot_at`, ...columns])}) AS ${sql.id(alias)}
    WHERE ${sql.join(filters, sql` AND `)}`);
  return found.map((row) => Number(row._ingot_at));
}

/** The files that may hold rows for any of a table's mentions. */
export async function prune(
  session: Session,
  mentions: readonly Mention[],
  schema: TableSchema,
  files: readonly LiveFile[],
): Promise<readonly LiveFile[]> {
  const needed = new Set<number>();
  for (const mention of mentions.filter(({ readsRows }) => readsRows)) {
    const indexes = mention.conditions.length > 0 ? await neededBy(session, mention, schema, files) : undefined;
    if (!indexes) return files;
    for (const index of indexes) needed.add(index);
  }
  return files.filter((_, index) => needed.has(index));
}
