// dbt's data tests become checks.
import type { DbtNode } from './manifest.js';
import type { Queries, Query } from './queries.js';
import { NotConverted } from './report.js';
import { tidy, withoutEphemerals } from './sql-text.js';
import { type CheckEntry, findColumn, type Table } from './tables.js';

const ANY_ROW = '!=0';
const compact = (text: string): string => text.replace(/\s/g, '').toLowerCase();
const isWarning = ({ config }: DbtNode): boolean => config.severity.toLowerCase() === 'warn';
const isNumeric = (type: string): boolean => /^(integer|long|double|decimal.*)$/.test(type);

/** Whether the test fails if its query finds any row, and only then. */
function failsOnAnyRow({ config }: DbtNode): boolean {
  return (
    compact(config.fail_calc) === 'count(*)' &&
    [config.warn_if, config.error_if].map(compact).every((rule) => rule === ANY_ROW)
  );
}

/** One of Ingot's own checks, if it means just what the test does. `others` are the other tables that the test reads. */
export function builtInCheck(test: DbtNode, table: Table, others: readonly Table[]): CheckEntry | undefined {
  const given = test.test_metadata?.kwargs ?? {};
  const column = findColumn(table, given.column_name);
  if (!column || test.config.where || !failsOnAnyRow(test)) return undefined;
  const { name, type } = column;
  const severity = isWarning(test) ? ({ severity: 'warning' } as const) : {};
  const is = (macro: string): boolean => test.depends_on.macros.includes(`macro.dbt.test_${macro}`);
  if (is('not_null')) return { notNull: name, ...severity };
  if (is('unique')) return { unique: { columns: [name], ignoreNulls: true }, ...severity };
  if (is('accepted_values') && Array.isArray(given.values) && given.values.length > 0) {
    // dbt pastes each value between quotes, after Jinja.
    const isText = (value: unknown): boolean => typeof value === 'string' && !/['{]/.test(value);
    const isPlain = isNumeric(type)
      ? given.values.every(Number.isSafeInteger)
      : type === 'string' && given.quote !== false && given.values.every(isText);
    return isPlain ? { acceptedValues: { column: name, values: given.values }, ...severity } : undefined;
  }
  const [target] = others;
  const to = target && findColumn(target, given.field);
  const isComparable = to && (to.type === type || (isNumeric(to.type) && isNumeric(type)));
  if (!is('relationships') || !target || !isComparable || table.file) return undefined;
  return { references: { column: name, table: target.name, to: to.name }, ...severity };
}

interface TestQuery extends Query {
  severity: Pick<CheckEntry, 'severity'>;
}

/** A query for what breaks a test, at each severity that the test has. */
export async function testQueries(test: DbtNode, queries: Queries): Promise<TestQuery[]> {
  if (!test.compiled_code) throw new NotConverted('dbt has not compiled it.');
  const compiled = tidy(withoutEphemerals(test.compiled_code));
  const { fail_calc, warn_if, error_if, limit } = test.config;
  const counted = `select ${fail_calc} as failures from (\n${compiled}\n${limit == null ? '' : `limit ${limit}\n`})`;
  const breaking = (rule: string): Promise<Query> =>
    queries.convert(failsOnAnyRow(test) ? compiled : `select * from (${counted}) where failures ${rule}`);
  const hasWarning = isWarning(test) || compact(warn_if) !== compact(error_if);
  return [
    ...(isWarning(test) ? [] : [{ ...(await breaking(error_if)), severity: {} }]),
    ...(hasWarning ? [{ ...(await breaking(warn_if)), severity: { severity: 'warning' } as const }] : []),
  ];
}

/** Beside `notNull`, `unique` needs no word about NULLs. */
export function simplified(checks: readonly CheckEntry[]): CheckEntry[] {
  const required = new Set(checks.flatMap((check) => ('notNull' in check && !check.severity ? check.notNull : [])));
  const simple = checks.map((check) => {
    const column = 'unique' in check && typeof check.unique === 'object' ? check.unique.columns[0] : undefined;
    return column !== undefined && required.has(column) ? { ...check, unique: column } : check;
  });
  return [...new Map(simple.map((check) => [JSON.stringify(check), check])).values()];
}
