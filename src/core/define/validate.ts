// The rules that relate one option of an asset to another. Its schema has already checked each by itself.
import { ALLOWABLE_CODES } from '../common/diagnostics.js';
import { UsageError } from '../common/errors.js';
import { didYouMean } from '../common/nearest.js';
import { COLUMN_NAME, type Columns, typeProblem } from '../engine/columns.js';
import type { Previous } from './inputs.js';
import type { Asset, Check, Input } from './model.js';
import type { Definition } from './options.js';
import type { Dimension, KeyDimension } from './partitioning.js';
import { describePeriod, fitsWithin } from './partitions.js';
import { scaleOfType } from './ranges.js';
import { NAME } from './schema/assets.js';
import { suggestions, wrong } from './schema/parts.js';

type Dimensions = readonly Dimension<Asset>[];

/** The code by which `allow` vouches for a `chunkBy` that the query's plan does not prove. */
export const UNPROVEN_CHUNKS = 'unprovenChunks';

/** The problem, if `column` is not one of `columns`. */
export function* unknownColumn(table: string, columns: Columns, column: string, use: string): Iterable<string> {
  if (Object.hasOwn(columns, column)) return;
  yield `${table} has no column "${column}" ${use}.${didYouMean(column, Object.keys(columns))}`;
}

function columnsOf(rule: Check): readonly string[] {
  if ('columns' in rule) return rule.columns;
  return 'column' in rule ? [rule.column] : [];
}

/** A bare input is read in whole partitions, so one that spans two of its reader's would be counted in both. */
function* repeatedReadProblems(name: string, input: Asset, dimensions: Dimensions): Iterable<string> {
  const [own, theirs] = [dimensions.find((dimension) => 'period' in dimension), input.step.partitioning.time];
  if (!own || !theirs || fitsWithin(theirs, own)) return;
  const times = Object.keys(input.columns).filter(
    (column) => column !== theirs.column && scaleOfType(input.columns[column]) === 'time',
  );
  const lines = (times.length > 0 ? times.slice(0, 3) : ['<time column>']).map(
    (column) => `${name}: byTime(${name}, '${column}')`,
  );
  yield `each ${describePeriod(own, theirs)} would read whole ${describePeriod(theirs, own)}s of ${input.key}, so rows would count more than once. ` +
    `In its inputs, write ${lines.join(' or ')} to read only the rows of the ${own.period}, ` +
    `or ${name}: around(${name}) if whole ${theirs.period}s are meant`;
}

function* pickProblems({ query, outputs }: Definition, name: string, input: Input | Previous): Iterable<string> {
  if (query) yield `pick() is for a transform: Ingot finds the columns that a query reads of "${name}" by itself`;
  const table = 'asset' in input ? input.asset : (outputs[input.output ?? ''] ?? Object.values(outputs)[0]);
  for (const column of input.picked ?? []) yield* unknownColumn(name, table?.columns ?? {}, column, 'to pick');
}

function* inputProblems(step: Definition, dimensions: Dimensions): Iterable<string> {
  for (const [name, input] of Object.entries(step.inputs ?? {})) {
    if ('picked' in input) yield* pickProblems(step, name, input);
    if (input.kind === 'asset') yield* repeatedReadProblems(name, input, dimensions);
    else if (input.kind === 'window' && input.isBare) yield* repeatedReadProblems(name, input.asset, dimensions);
    else if ('output' in input) yield* previousProblems(step, input, dimensions);
    else if (input.kind === 'time' && scaleOfType(input.asset.columns[input.column]) !== 'time') {
      yield `the input "${name}" is read by "${input.column}", which is not a date or time column of ${input.asset.key}`;
    }
  }
}

function* allowProblems({ allow = {}, outputs }: Definition): Iterable<string> {
  const checks = Object.values(outputs).flatMap((table) => table.checks ?? []);
  const codes = [
    ...new Set([...ALLOWABLE_CODES, UNPROVEN_CHUNKS, ...checks.flatMap(({ allowable }) => allowable?.code ?? [])]),
  ];
  const unknown = Object.keys(allow).filter((code) => !codes.includes(code));
  if (unknown.length === 0) return;
  const help = suggestions(unknown, codes) || ` The codes are ${codes.join(', ')}.`;
  yield `allow has no code ${unknown.map((code) => `"${code}"`).join(' or ')}.${help}`;
}

function* columnProblems(columns: Columns, isView = false): Iterable<string> {
  const seen = new Set<string>();
  for (const [name, type] of Object.entries(columns)) {
    if (!isView && !COLUMN_NAME.test(name)) yield `the column name "${name}" may hold only letters, digits and _`;
    if (seen.has(name.toLowerCase())) yield `two columns are named "${name}", but for their case`;
    const problem = typeProblem(type);
    if (problem) yield `column "${name}" has the type "${type}": ${problem}`;
    seen.add(name.toLowerCase());
  }
}

function* previousProblems(step: Definition, { output }: Previous, dimensions: Dimensions): Iterable<string> {
  const outputs = Object.keys(step.outputs);
  if (!dimensions.some((dimension) => 'period' in dimension)) yield 'previous() needs partitions by time';
  if (step.appendOnly) yield 'an append-only asset cannot read previous(), since it could not follow a change';
  if (output === undefined ? outputs.length > 1 : !outputs.includes(output)) {
    yield `previous() must name one of its outputs: ${outputs.join(', ')}`;
  }
}

function* keyProblems({ column, keys }: KeyDimension<string, Asset>, { source }: Definition): Iterable<string> {
  if (keys === undefined || !('from' in keys)) return;
  yield* unknownColumn(keys.from.key, keys.from.columns, keys.column, 'to take keys from');
  if (keys.from.step.isView) yield `byKey takes its keys from a table, and ${keys.from.key} is a view`;
  if (source) yield `its source gives its keys, so write byKey('${column}')`;
}

function* dimensionProblems(step: Definition, dimensions: Dimensions): Iterable<string> {
  const times = dimensions.filter((dimension) => 'period' in dimension);
  const keyed = dimensions.filter((dimension) => 'keys' in dimension);
  if (times.length > 1) yield 'it can have only one kind of partitions by time';
  if (times.some(({ period, type }) => period === 'hour' && type === 'date')) yield 'a date cannot tell hours apart';
  if (times.some(({ period, zone }) => period === 'hour' && zone)) yield 'hours are in UTC, and take no zone';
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
    const scale = scaleOfType(table?.columns?.[column]);
    if (!scale) yield `chunkBy needs a time, date, integer or string column of ${name}, and "${column}" is not one`;
    scales.add(scale);
  }
  if (scales.size > 1) yield 'the columns of chunkBy must all be times, all integers or all strings';
  if (scales.size > 0 && source) yield 'a source gives its own chunks, so it takes no chunkBy';
}

const NOT_FOR_VIEWS = [
  'partitions',
  'transform',
  'chunkBy',
  'sortBy',
  'onDemand',
  'freshness',
  'renamedFrom',
  'retry',
  'timeout',
  'concurrency',
];

function* inferenceProblems(step: Definition): Iterable<string> {
  if (Object.values(step.outputs).every(({ columns }) => columns)) return;
  if (step.transform) yield 'columns is missing: only those of a query can be inferred';
  if (Object.values(step.inputs ?? {}).some(({ kind }) => kind === 'previous'))
    yield 'it reads previous(), so it must declare its columns';
}

/** Those that need no columns. */
function* optionProblems(step: Definition): Iterable<string> {
  if (!step.query === !step.transform) yield 'give it either a query or a transform';
  if (step.source && step.query) yield 'a source needs a transform, which gets each chunk';
  if (step.appendOnly && !step.source) yield 'appendOnly needs a source';
  if (Object.keys(step.outputs).length === 0) yield 'it has no outputs';
  if (step.refresh !== undefined && step.appendOnly)
    yield 'an append-only asset is never built again, so it takes no refresh';
  if (step.shared && step.transform) yield 'shared is for a query; a transform can make its own temporary tables';
  for (const option of step.view ? NOT_FOR_VIEWS : []) {
    if (Reflect.get(step, option) !== undefined) yield `a view stores nothing, so it takes no ${option}`;
  }
  yield* inferenceProblems(step);
  yield* allowProblems(step);
}

function* problems(step: Definition, dimensions: Dimensions): Iterable<string> {
  yield* inputProblems(step, dimensions);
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
    yield* columnProblems(columns, step.view);
    for (const column of [...(table.checks ?? []).flatMap(columnsOf), ...(table.sortBy ?? [])]) {
      yield* unknownColumn(name, columns, column, 'to check or sort by');
    }
    for (const column of Object.keys(table.descriptions ?? {}))
      yield* unknownColumn(name, columns, column, 'to describe');
    for (const rule of table.checks ?? []) {
      if (rule.kind !== 'references') continue;
      yield* unknownColumn(rule.target.asset.key, rule.target.asset.columns, rule.targetColumn, 'to refer to');
    }
  }
}

/** Throws the first of an asset's problems. Later ones may only follow from it. */
export function refuseProblems(key: string, found: Iterable<string>): void {
  for (const problem of found) throw new UsageError(wrong(`The asset ${key}`, problem));
}

export function validateOptions(step: Definition): void {
  refuseProblems(step.key, optionProblems(step));
}

/** Each output must have its columns, declared or inferred. */
export function validateStep(step: Definition, dimensions: Dimensions): void {
  refuseProblems(step.key, problems(step, dimensions));
}
