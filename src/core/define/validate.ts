import { UsageError } from '../common/errors.js';
import { parseDuration } from '../common/quantities.js';
import { COLUMN_NAME, type Columns, typeProblem } from '../engine/columns.js';
import type { Previous } from './inputs.js';
import type { Asset, Check, Input } from './model.js';
import type { Definition } from './options.js';
import type { Dimension, KeyDimension } from './partitioning.js';
import { scaleOfType } from './ranges.js';

// Keys become folder names and SQL names on every store and reader, so they keep to what all of those accept.
const NAME = /^[a-z][a-z0-9_]*$/;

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
    const problem = typeProblem(type);
    if (problem) yield `column "${name}" has the type "${type}": ${problem}`;
    seen.add(name.toLowerCase());
  }
}

function* previousProblems(step: Definition, { output }: Previous, dimensions: readonly Dimension[]): Iterable<string> {
  const outputs = Object.keys(step.outputs);
  if (!dimensions.some((dimension) => dimension && 'period' in dimension)) yield 'previous() needs partitions by time';
  if (step.appendOnly) yield 'an append-only asset cannot read previous(), since it could not follow a change';
  if (output === undefined ? outputs.length > 1 : !outputs.includes(output)) {
    yield `previous() must name one of its outputs: ${outputs.join(', ')}`;
  }
}

function* keyProblems({ column, keys }: KeyDimension, { source }: Definition): Iterable<string> {
  if (keys === undefined) return;
  if (!('from' in keys)) {
    if (!Array.isArray(keys) || !keys.every((key) => typeof key === 'string' && key !== '')) {
      yield `the keys of ${column} must be a list of strings, none empty, since Delta reads an empty one as NULL`;
    }
    return;
  }
  yield* inputProblems(`the table of the keys of ${column}`, keys.from);
  if (!(keys.column in keys.from.columns)) yield `${keys.from.key} has no column "${keys.column}" to take keys from`;
  if (source) yield `its source gives its keys, so write byKey('${column}')`;
}

function* dimensionProblems(step: Definition, dimensions: readonly Dimension[]): Iterable<string> {
  if (!dimensions.every((dimension) => typeof dimension?.column === 'string')) {
    return yield 'partitions must be monthly, weekly, daily, hourly or byKey, or a list of those';
  }
  const times = dimensions.filter((dimension) => 'period' in dimension);
  const keyed = dimensions.filter((dimension) => 'keys' in dimension);
  if (times.length > 1) yield 'it can have only one kind of partitions by time';
  if (times.some(({ period, type }) => period === 'hour' && type === 'date')) yield 'a date cannot tell hours apart';
  if (new Set(dimensions.map(({ column }) => column)).size < dimensions.length)
    yield 'two of its partitions have the same column';
  for (const dimension of keyed) yield* keyProblems(dimension, step);

  const followed = keyed.filter(({ keys }) => keys === undefined).map(({ column }) => column);
  const hasThem = (input: Asset | Input | Previous): boolean => {
    const upstream = input.kind === 'asset' ? input : 'asset' in input ? input.asset : undefined;
    return followed.every((column) => upstream?.step.partitioning.hasKey(column));
  };
  if (followed.length > 0 && !step.source && !Object.values(step.inputs ?? {}).some(hasThem)) {
    yield `no input is partitioned by ${followed.join(' and ')}, so byKey needs a list of keys or a table to take them from`;
  }
}

function* chunkProblems({ chunkBy = {}, inputs = {}, outputs, source }: Definition): Iterable<string> {
  const scales = new Set<string | undefined>();
  for (const [name, column] of Object.entries(chunkBy)) {
    if (column === undefined) continue;
    const input = inputs[name];
    if (!input) return yield `chunkBy names "${name}", which is not one of its inputs`;
    const table =
      'output' in input
        ? (outputs[input.output ?? ''] ?? Object.values(outputs)[0])
        : input.kind === 'asset'
          ? input
          : input.asset;
    const scale = scaleOfType(table?.columns[column]);
    if (!scale) yield `chunkBy needs a time, date, integer or string column of ${name}, and "${column}" is not one`;
    scales.add(scale);
  }
  if (scales.size > 1) yield 'the columns of chunkBy must all be times, all integers or all strings';
  if (scales.size > 0 && source) yield 'a source gives its own chunks, so it takes no chunkBy';
}

function* problems(step: Definition, dimensions: readonly Dimension[]): Iterable<string> {
  const parts = String(step.key).split('/');
  if (parts.length !== 3 || !parts.every((part) => NAME.test(part))) {
    yield 'a key is <pipeline>/<layer>/<name>, each part a lower-case letter and then letters, digits or _';
  }
  if (!step.query === !step.transform) yield 'give it either a query or a transform';
  if (step.source && step.query) yield 'a source needs a transform, which gets each chunk';
  if (step.appendOnly && !step.source) yield 'appendOnly needs a source';
  if (Object.keys(step.outputs).length === 0) yield 'it has no outputs';
  if (step.refresh !== undefined && step.refresh !== 'always' && parseDuration(step.refresh) === undefined) {
    yield `refresh must be 'always' or a time such as 15m, 6h or 1d, not "${step.refresh}"`;
  }
  if (step.refresh !== undefined && step.appendOnly)
    yield 'an append-only asset is never built again, so it takes no refresh';
  for (const [name, input] of Object.entries(step.inputs ?? {})) {
    yield* input && 'output' in input
      ? previousProblems(step, input, dimensions)
      : inputProblems(`the input "${name}"`, input);
  }
  yield* dimensionProblems(step, dimensions);
  yield* chunkProblems(step);

  const partitionColumns = Object.fromEntries(dimensions.map(({ column, type }) => [column, type]));
  for (const [name, table] of Object.entries(step.outputs)) {
    const columns = { ...partitionColumns, ...table.columns };
    if (!NAME.test(name)) yield `the output name "${name}" must be a lower-case letter and then letters, digits or _`;
    if (Object.keys(columns).every((column) => column in partitionColumns)) yield `${name} has no columns`;
    for (const { column, type } of dimensions) {
      if (columns[column] !== type) yield `the partition column "${column}" is a ${type}, but is declared otherwise`;
    }
    yield* columnProblems(columns);
    for (const column of [...(table.checks ?? []).flatMap(columnsOf), ...(table.sortBy ?? [])]) {
      if (!(column in columns)) yield `${name} has no column "${column}" to check or sort by`;
    }
    for (const [column, text] of Object.entries(table.descriptions ?? {})) {
      if (!Object.hasOwn(columns, column)) yield `${name} has no column "${column}" to describe`;
      if (text !== undefined && typeof text !== 'string') yield `the description of "${column}" must be a string`;
    }
    for (const rule of table.checks ?? []) {
      if (rule.kind === 'references') yield* inputProblems(`the target of ${rule.name}`, rule.target);
    }
  }
}

/** Says at load what the compiler would have said, and what it cannot know. */
export function validateStep(step: Definition, dimensions: readonly Dimension[]): void {
  for (const problem of problems(step, dimensions)) throw new UsageError(`The asset ${step.key} is wrong: ${problem}.`);
}
