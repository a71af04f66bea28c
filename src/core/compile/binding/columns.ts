import { listSome } from '../../common/errors.js';
import { didYouMean, nearest } from '../../common/nearest.js';
import type { Asset, Step } from '../../define/model.js';
import type { Returned } from '../../engine/analysis/bind.js';
import { duckdbType, nearestType } from '../../engine/columns.js';
import { fieldConflictOf } from '../casts.js';

export type { Returned };

/** The declaration that fits the query. A column that is declared rightly keeps its spelling and its type. */
function columnsBlock(asset: Asset, returned: Returned, retyped: readonly string[] = []): string {
  const kept = Object.entries(asset.columns).filter(([name]) => !retyped.includes(name));
  const declared = new Map(kept.map((column) => [column[0].toLowerCase(), column]));
  const partitionColumns = Object.keys(asset.step.partitioning.columns).map((name) => name.toLowerCase());
  const lines = returned
    .filter(({ name }) => !partitionColumns.includes(name.toLowerCase()))
    .map(({ name, type }) => declared.get(name.toLowerCase()) ?? [name, nearestType(type)])
    .map(([name = '', type]) => `  ${/^[\p{L}_]/u.test(name) ? name : `'${name}'`}: '${type}',`);
  return ['columns: {', ...lines, '},'].join('\n');
}

/** What is wrong if a query does not return exactly the declared columns, and how to mend it. */
export function columnMismatch(asset: Asset, returned: Returned): string | undefined {
  const names = returned.map(({ name }) => name.toLowerCase());
  const declared = Object.keys(asset.columns).map((name) => name.toLowerCase());
  const missing = Object.keys(asset.columns).filter(
    (name) => !(name in asset.step.partitioning.columns) && !names.includes(name.toLowerCase()),
  );
  const extra = names.filter((name, index) => !declared.includes(name) || names.indexOf(name) < index);
  if (missing.length === 0 && extra.length === 0) return undefined;

  const faults = [
    missing.length > 0 && `lack the declared columns ${listSome(missing)}`,
    extra.length > 0 && `have undeclared or repeated columns: ${listSome(extra)}`,
  ];
  const guesses = extra.flatMap((name) => {
    const meant = nearest(name, missing);
    return meant ? ` Did you mean "${meant}" for "${name}"?` : [];
  });
  const isDeclarable = new Set(names).size === names.length && names.every((name) => /^[\p{L}\p{N}_]+$/u.test(name));
  if (asset.isInferred) {
    const advice =
      'Its columns were inferred, and differ with the partition or a file: make them the same, or load the project again.';
    return `The rows for ${asset.key} ${faults.filter(Boolean).join(', and ')}. ${advice}`;
  }
  const mend = isDeclarable
    ? `If the query is right, declare:\n${columnsBlock(asset, returned)}`
    : 'Give each column a name of its own with AS.';
  return `The rows for ${asset.key} ${faults.filter(Boolean).join(', and ')}.${guesses.join('')} ${mend}`;
}

/** DuckDB has no cast between these families. INTEGER is in none, because it is also the type of a bare NULL. */
const FAMILIES = [
  /(\]$|^(STRUCT|MAP)\()/,
  /^(DATE|TIMESTAMP)/,
  /^(U?(TINY|SMALL|BIG|HUGE)INT|FLOAT|DOUBLE|DECIMAL|BOOLEAN)/,
];

function cannotCast(from: string, to: string): boolean {
  const [a, b] = [from, to === 'INTEGER' ? 'BIGINT' : to].map((type) =>
    FAMILIES.findIndex((family) => family.test(type)),
  );
  return a !== -1 && b !== -1 && a !== b;
}

/** The same for the types. A cast that DuckDB lacks fails only on a value, and so counts only if `expectsValues`. */
export function typeMismatch(asset: Asset, returned: Returned, expectsValues: boolean): string | undefined {
  const faults = new Map<string, string>();
  for (const [name, declared] of Object.entries(asset.columns)) {
    const type = returned.find((column) => column.name.toLowerCase() === name.toLowerCase())?.type;
    if (type === undefined) continue;
    const isUncastable = expectsValues && cannotCast(type, duckdbType(declared));
    const fault = isUncastable
      ? `${name} is a ${type}, which cannot be cast to ${declared}`
      : fieldConflictOf(name, type, declared);
    if (fault) faults.set(name, fault);
  }
  if (faults.size === 0) return undefined;
  const block = columnsBlock(asset, returned, [...faults.keys()]);
  return `The rows do not fit their columns: ${[...faults.values()].join('; ')}. If the query is right, declare:\n${block}`;
}

export function noSuchOutput(step: Step, name: string): string {
  return `${step.key} has no output named "${name}".${didYouMean(name, Object.keys(step.outputs))}`;
}
