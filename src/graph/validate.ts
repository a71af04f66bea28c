import { UsageError } from '../common/errors.js';
import { type Columns, SCALAR_TYPE_NAMES, scalarOf } from '../engine/columns.js';
import type { Check } from './checks.js';
import type { Definition } from './define.js';
import type { Input } from './inputs.js';
import type { Asset } from './model.js';

// Keys become folder names and SQL names on every store and reader, so they keep to what all of those accept.
const NAME = /^[a-z][a-z0-9_]*$/;
const COLUMN_NAME = /^[\p{L}\p{N}_]+$/u;

function columnsOf(rule: Check): readonly string[] {
  if ('columns' in rule) return rule.columns;
  return 'column' in rule ? [rule.column] : [];
}

function* inputProblems(name: string, input: Asset | Input | undefined): Iterable<string> {
  const target = input?.kind === 'asset' ? input : input?.asset;
  if (target?.kind !== 'asset') {
    yield `${name} is not an asset. If it is imported, check whether the two assets form a cycle`;
  } else if (input?.kind === 'time' && !['timestamp', 'date'].includes(target.columns[input.column] ?? '')) {
    yield `${name} is read by "${input.column}", which is not a date or time column of ${target.key}`;
  } else if (input?.kind === 'window' && ![input.before, input.after].every((n) => Number.isInteger(n) && n >= 0)) {
    yield `the window of ${name} must be whole numbers of partitions, 0 or more`;
  }
}

function* columnProblems(columns: Columns): Iterable<string> {
  const seen = new Set<string>();
  for (const [name, type] of Object.entries(columns)) {
    if (!COLUMN_NAME.test(name)) yield `the column name "${name}" may hold only letters, digits and _`;
    if (seen.has(name.toLowerCase())) yield `two columns are named "${name}", but for their case`;
    if (!SCALAR_TYPE_NAMES.includes(scalarOf(type))) {
      yield `column "${name}" has the type "${type}". Use ${SCALAR_TYPE_NAMES.join(', ')}, or one of them with []`;
    }
    seen.add(name.toLowerCase());
  }
}

function* problems(step: Definition): Iterable<string> {
  const parts = String(step.key).split('/');
  if (parts.length !== 3 || !parts.every((part) => NAME.test(part))) {
    yield 'a key is <pipeline>/<layer>/<name>, each part a lower-case letter and then letters, digits or _';
  }
  if (!step.query === !step.transform) yield 'give it either a query or a transform';
  if (step.source && step.query) yield 'a source needs a transform, which gets each chunk';
  if (step.appendOnly && !step.source) yield 'appendOnly needs a source';
  if (Object.keys(step.outputs).length === 0) yield 'it has no outputs';
  for (const [name, input] of Object.entries(step.inputs ?? {})) yield* inputProblems(`the input "${name}"`, input);

  const partitionColumn = step.partitions && { [step.partitions.column]: step.partitions.type };
  for (const [name, table] of Object.entries(step.outputs)) {
    const columns = { ...partitionColumn, ...table.columns };
    if (!NAME.test(name)) yield `the output name "${name}" must be a lower-case letter and then letters, digits or _`;
    if (Object.keys(columns).every((column) => column === step.partitions?.column)) yield `${name} has no columns`;
    if (step.partitions && columns[step.partitions.column] !== step.partitions.type) {
      yield `the partition column "${step.partitions.column}" is a ${step.partitions.type}, but is declared otherwise`;
    }
    yield* columnProblems(columns);
    for (const column of [...(table.checks ?? []).flatMap(columnsOf), ...(table.sortBy ?? [])]) {
      if (!(column in columns)) yield `${name} has no column "${column}" to check or sort by`;
    }
    for (const rule of table.checks ?? []) {
      if (rule.kind === 'references') yield* inputProblems(`the target of ${rule.name}`, rule.target);
    }
  }
}

/** Says at load what the compiler would have said, and what it cannot know. */
export function validateStep(step: Definition): void {
  for (const problem of problems(step)) throw new UsageError(`The asset ${step.key} is wrong: ${problem}.`);
}
