import type { Returned } from '../engine/analysis/bind.js';
import {
  COLUMN_NAME,
  type Columns,
  type ColumnType,
  mapScalars,
  nearestType,
  parseDuckdbType,
  parseType,
  partsOf,
  type Scalar,
  spellType,
  typeProblem,
} from '../engine/columns.js';
import type { Named } from '../engine/type-syntax.js';

/** DuckDB's types whose every value a column can hold, other than decimals. A TIMESTAMP counts as in the step's zone. */
const EXACT: readonly [RegExp, ColumnType][] = [
  [/^(U?(TINY|SMALL)INT|INTEGER|"?NULL"?)$/, 'integer'],
  [/^(BIGINT|UINTEGER)$/, 'long'],
  [/^UBIGINT$/, 'decimal(20,0)'],
  // A value of 39 digits fails the step.
  [/^U?HUGEINT$/, 'decimal(38,0)'],
  [/^(FLOAT|DOUBLE)$/, 'double'],
  [/^BOOLEAN$/, 'boolean'],
  [/^DATE$/, 'date'],
  [/^TIMESTAMP/, 'timestamp'],
  [/^BLOB$/, 'binary'],
  [/^JSON$/, 'json'],
  [/^(VARCHAR|UUID|ENUM\()/, 'string'],
];

function exactScalar({ name }: Named): ColumnType | undefined {
  return name.startsWith('DECIMAL(') ? (name as ColumnType) : EXACT.find(([names]) => names.test(name))?.[1];
}

/** The column type that holds every value of one of DuckDB's. An array of a fixed size becomes a list. */
export function exactType(name: string): ColumnType | undefined {
  const tree = parseDuckdbType(name.replace(/\[\d+\]/g, '[]'));
  if (partsOf<Named>(tree).some((part) => part.kind === 'named' && !exactScalar(part))) return undefined;
  const type = spellType(mapScalars<Named, Scalar>(tree, (part) => parseType(exactScalar(part) as ColumnType)));
  return typeProblem(type) ? undefined : type;
}

function castFor(column: string, type: string): string {
  if (type === 'INTERVAL') return `epoch(${column}) for its seconds, or ${column}::VARCHAR`;
  return /^(STRUCT|MAP|UNION|VARIANT)|\]$/.test(type) ? `${column}::JSON` : `${column}::VARCHAR`;
}

/** Why a table cannot have a query's columns. */
export function storageProblem(returned: Returned): string | undefined {
  const names = returned.map(({ name }) => name.toLowerCase());
  const problems = returned.flatMap(({ name, type }, at) => {
    if (!COLUMN_NAME.test(name))
      return `The column "${name}" needs a name of only letters, digits and _: give it one with AS.`;
    // An object puts such keys first, which would change the order of the columns.
    if (/^(0|[1-9]\d*)$/.test(name)) return `The column "${name}" needs a name that is not a number, such as _${name}.`;
    if (names.indexOf(name.toLowerCase()) < at) return `Two columns are named "${name}": rename one with AS.`;
    if (exactType(type)) return [];
    return `The column "${name}" has the type ${type}, which a Delta table cannot store. Write ${castFor(name, type)}.`;
  });
  return problems.join(' ') || undefined;
}

/** Without the partition columns, which keep their own spelling and types. */
export function inferredColumns(returned: Returned, partitionColumns: Columns): Columns {
  const filled = Object.keys(partitionColumns).map((name) => name.toLowerCase());
  const own = returned.filter(({ name }) => !filled.includes(name.toLowerCase()));
  return Object.fromEntries(own.map(({ name, type }) => [name, exactType(type) ?? nearestType(type)]));
}
