import { callStack } from '../common/call-stack.js';
import { parseDuration } from '../common/quantities.js';
import { type Columns, canonicalColumns } from '../engine/columns.js';
import { type Sql, sql } from '../engine/sql.js';
import { around } from './inputs.js';
import type { Asset, Input, Step } from './model.js';
import type { AssetOptions, Definition, MultiAssetOptions, PartitionColumns, Relations } from './options.js';
import { type Dimension, Partitioning } from './partitioning.js';
import type { PartitionType } from './partitions.js';
import { scaleOfType } from './ranges.js';
import { ASSET, MULTI_ASSET, validateAsset } from './schema/assets.js';
import { validateStep } from './validate.js';

function mapValues<A, B>(record: Readonly<Record<string, A>>, map: (value: A, name: string) => B): Record<string, B> {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, map(value, name)]));
}

function named(record: Readonly<Record<string, unknown>>): Relations<string> {
  return mapValues(record, (_, name) => sql.id(name));
}

/** The step's code as text, and the way to run it. A query is a transform that Ingot can read. */
function compile({
  inputs = {},
  shared,
  query,
  transform,
  version,
}: Definition): Pick<Step, 'code' | 'queries' | 'run'> {
  const queries: Step['queries'] = (relations, context) => {
    const tables = (query && shared?.(relations, context)) ?? {};
    return { shared: tables, outputs: query?.({ ...relations, ...named(tables) }, context) ?? {} };
  };
  if (transform) {
    const text = version === undefined ? transform.toString() : sql`${version}`.text;
    return { code: () => ({ kind: 'function', version: text }), queries, run: transform };
  }
  return {
    queries,
    code(context) {
      const { shared: tables, outputs } = queries(named(inputs), context);
      const text = (statement: Sql): string => statement?.text;
      return { kind: 'sql', shared: mapValues(tables, text), outputs: mapValues(outputs, text) };
    },
    async run(relations, { db, write, ...context }) {
      const { shared: tables, outputs } = queries(relations, context);
      for (const [name, rows] of Object.entries(tables))
        await db.run(sql`CREATE TEMP TABLE ${sql.id(name)} AS ${rows}`);
      for (const [name, rows] of Object.entries(outputs)) await write(name, rows);
    },
  };
}

function chunkingOf({ chunkBy = {} }: Definition, inputs: Step['inputs']): Step['chunkBy'] {
  const columns = Object.fromEntries(Object.entries(chunkBy).filter(([, column]) => column !== undefined)) as Record<
    string,
    string
  >;
  const [[name, column] = []] = Object.entries(columns);
  const scale = scaleOfType(inputs[name ?? '']?.asset.columns[column ?? '']);
  return scale && { scale, columns };
}

/** An output that is named after its step, such as `orders_rejects`, is renamed with it. */
function formerKey({ key, renamedFrom }: Definition, output: string): string | undefined {
  const name = key.replace(/.*\//, '');
  const former = `${output}_`.startsWith(`${name}_`)
    ? renamedFrom?.concat(output.slice(name.length))
    : renamedFrom?.replace(/[^/]+$/, output);
  return former === key.replace(/[^/]+$/, output) ? undefined : former;
}

/** Enough to reach the project's code from inside a factory. */
const DECLARATION_FRAMES = 50;

/** The caller has checked the options against its schema. `own` has what only the framework can set. */
export function defineStep(
  definition: Definition,
  own: Partial<Pick<Step, 'mergeBy' | 'makesFiles' | 'isTraced' | 'runsOnBranches'>> = {},
): Step {
  const { key, refresh, transform, version } = definition;
  const dimensions: Dimension<Asset>[] = [definition.partitions ?? []].flat();
  validateStep(definition, dimensions);
  const partitioning = new Partitioning(dimensions);
  const outputs: Record<string, Asset> = {};
  const inputs: Record<string, Input> = {};
  const step = {
    key,
    pipeline: key.slice(0, key.indexOf('/')),
    partitioning,
    inputs,
    chunkBy: undefined as Step['chunkBy'],
    mergeBy: undefined,
    makesFiles: false,
    isQuery: !transform,
    readsItself: Object.values(definition.inputs ?? {}).some(({ kind }) => kind === 'previous'),
    source: definition.source,
    outputs,
    tags: definition.tags ?? [],
    allow: definition.allow ?? {},
    runsOnBranches: true,
    appendOnly: definition.appendOnly ?? false,
    onDemand: definition.onDemand ?? false,
    freshness: definition.freshness,
    refreshMs: refresh === undefined ? undefined : (parseDuration(refresh) ?? 0),
    declaredAt: callStack(DECLARATION_FRAMES),
    isTraced: Boolean(transform) && version === undefined,
    ...compile(definition),
    ...own,
  };
  for (const [name, table] of Object.entries(definition.outputs)) {
    outputs[name] = {
      kind: 'asset',
      key: key.replace(/[^/]+$/, name),
      renamedFrom: formerKey(definition, name),
      description: table.description ?? '',
      columns: { ...canonicalColumns(table.columns), ...partitioning.columns },
      descriptions: table.descriptions ?? {},
      checks: table.checks ?? [],
      sortBy: table.sortBy ?? [],
      step,
    };
  }
  for (const [name, input] of Object.entries(definition.inputs ?? {})) {
    if (input.kind === 'asset') inputs[name] = around(input);
    else if ('asset' in input) inputs[name] = input;
    else {
      const { output = '', ...rest } = input;
      inputs[name] = { ...rest, asset: (outputs[output] ?? Object.values(outputs)[0]) as Asset };
    }
  }
  step.chunkBy = chunkingOf(definition, inputs);
  return step;
}

/** Declares a table and what it is made from. */
export function asset<
  const C extends Columns,
  Inputs extends string = never,
  Data = undefined,
  Column extends string = never,
  Type extends PartitionType = never,
  Key extends string = never,
>(options: AssetOptions<C, Inputs, Data, Column, Type, Key>): Asset<C & PartitionColumns<Column, Type, Key>> {
  validateAsset(ASSET, options);
  const { query, transform, version, ...rest } = options as AssetOptions<
    Columns,
    string,
    unknown,
    string,
    Type,
    string
  >;
  const name = options.key.replace(/.*\//, '');
  const step = defineStep(
    {
      ...rest,
      outputs: { [name]: rest },
      version: version ?? transform?.toString(),
      query: query && ((inputs, context) => ({ [name]: query(inputs, context) })),
      transform:
        transform && (async (inputs, context) => void (await context.write(name, await transform(inputs, context)))),
    },
    { isTraced: Boolean(transform) && version === undefined },
  );
  return step.outputs[name] as Asset<C & PartitionColumns<Column, Type, Key>>;
}

/** Declares one step that builds several tables, so that an expensive input is read once. Returns them by name. */
export function multiAsset<
  const Outputs extends Record<string, Columns>,
  Inputs extends string = never,
  Shared extends string = never,
  Data = undefined,
  Column extends string = never,
  Type extends PartitionType = never,
  Key extends string = never,
>(
  options: MultiAssetOptions<Outputs, Inputs, Shared, Data, Column, Type, Key>,
): { [Name in keyof Outputs]: Asset<Outputs[Name] & PartitionColumns<Column, Type, Key>> } {
  validateAsset(MULTI_ASSET, options);
  return defineStep(options as unknown as Definition).outputs as never;
}
