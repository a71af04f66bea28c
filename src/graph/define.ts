import type { Columns } from '../engine/columns.js';
import { type Sql, type SqlValue, sql } from '../engine/sql.js';
import type { Check } from './checks.js';
import { around, type Input } from './inputs.js';
import type { Asset, Freshness, MultiTransformContext, Partition, Rows, Step, TransformContext } from './model.js';
import type { Partitions, PartitionType } from './partitions.js';
import type { Source } from './source.js';
import { validateStep } from './validate.js';

type Relations<Name extends string> = Record<Name, Sql>;

interface QueryContext {
  partition: Partition;
}

interface StepOptions<Inputs extends string, Data, Column extends string, Type extends PartitionType> {
  /** `<pipeline>/<layer>/<name>`, in lower case. For an asset it is also the table's folder in the lake. */
  key: string;
  partitions?: Partitions<Column, Type>;
  inputs?: Record<Inputs, Asset | Input>;
  /** For rows from outside the lake. The transform runs once for each of its chunks. */
  source?: Source<Data>;
  /** For selection by `tag:<name>`. */
  tags?: readonly string[];
  /** A chunk, once loaded, is never rebuilt or dropped, even by `--force`. For data that cannot be fetched again. */
  appendOnly?: boolean;
  /** Built only when selected by its whole key, or needed by an asset that is. */
  onDemand?: boolean;
  freshness?: Freshness;
}

export interface TableOptions<C extends Columns, Column extends string> {
  description?: string;
  /** The partition column is added and filled for you. */
  columns: C;
  checks?: readonly Check<NoInfer<(keyof C & string) | Column>>[];
  /** The order of the rows in a partition's files. */
  sortBy?: readonly NoInfer<keyof C & string>[];
}

interface Versioned {
  /**
   * Change it to rebuild what the transform made. Default: the function's own text, which does not cover the
   * functions that it calls. SQL in it counts by its text.
   */
  version?: SqlValue;
}

export type AssetOptions<
  C extends Columns,
  Inputs extends string,
  Data,
  Column extends string,
  Type extends PartitionType,
> = StepOptions<Inputs, Data, Column, Type> &
  TableOptions<C, Column> &
  Versioned & {
    /** The partition's rows. Give this or `transform`. */
    query?(inputs: Relations<NoInfer<Inputs>>, context: QueryContext): Sql;
    /** The rows of the partition, or of one chunk of it, from TypeScript. */
    transform?(inputs: Relations<NoInfer<Inputs>>, context: TransformContext<NoInfer<Data>>): Rows | Promise<Rows>;
  };

export type MultiAssetOptions<
  Outputs extends Record<string, Columns>,
  Inputs extends string,
  Shared extends string,
  Data,
  Column extends string,
  Type extends PartitionType,
> = StepOptions<Inputs, Data, Column, Type> &
  Versioned & {
    /** Each output's key is the step's, with the output's name as its last part. */
    outputs: { [Name in keyof Outputs]: TableOptions<Outputs[Name], Column> };
    /** Queries that run once, into temporary tables, which `query` then gets beside the inputs. */
    shared?(inputs: Relations<NoInfer<Inputs>>, context: QueryContext): Relations<Shared>;
    /** The rows of each output. Give this or `transform`. */
    query?(
      inputs: Relations<NoInfer<Inputs | Shared>>,
      context: QueryContext,
    ): NoInfer<Relations<keyof Outputs & string>>;
    transform?(
      inputs: Relations<NoInfer<Inputs>>,
      context: NoInfer<MultiTransformContext<Data, keyof Outputs & string>>,
    ): Promise<void>;
  };

export type Definition = MultiAssetOptions<Record<string, Columns>, string, string, unknown, string, PartitionType>;

function mapValues<A, B>(record: Readonly<Record<string, A>>, map: (value: A, name: string) => B): Record<string, B> {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, map(value, name)]));
}

function named(record: Readonly<Record<string, unknown>>): Relations<string> {
  return mapValues(record, (_, name) => sql.id(name));
}

/** The step's code as text, and the way to run it. A query is a transform that Ingot can read. */
function compile({ inputs = {}, shared, query, transform, version }: Definition): Pick<Step, 'code' | 'run'> {
  if (transform) {
    const text = version === undefined ? transform.toString() : sql`${version}`.text;
    return { code: () => ({ kind: 'function', version: text }), run: transform };
  }
  return {
    code(partition) {
      const tables = shared?.(named(inputs), { partition }) ?? {};
      const outputs = query?.({ ...named(inputs), ...named(tables) }, { partition }) ?? {};
      const text = (statement: Sql): string => statement?.text;
      return { kind: 'sql', shared: mapValues(tables, text), outputs: mapValues(outputs, text) };
    },
    async run(relations, { partition, db, write }) {
      const tables = shared?.(relations, { partition }) ?? {};
      for (const [name, rows] of Object.entries(tables))
        await db.run(sql`CREATE TEMP TABLE ${sql.id(name)} AS ${rows}`);
      const outputs = query?.({ ...relations, ...named(tables) }, { partition }) ?? {};
      for (const [name, rows] of Object.entries(outputs)) await write(name, rows);
    },
  };
}

function defineStep(definition: Definition): Step {
  validateStep(definition);
  const { key, partitions } = definition;
  const outputs: Record<string, Asset> = {};
  const step: Step = {
    key,
    pipeline: key.slice(0, key.indexOf('/')),
    partitions,
    inputs: mapValues(definition.inputs ?? {}, (input) => (input.kind === 'asset' ? around(input) : input)),
    source: definition.source,
    outputs,
    tags: definition.tags ?? [],
    appendOnly: definition.appendOnly ?? false,
    onDemand: definition.onDemand ?? false,
    freshness: definition.freshness,
    ...compile(definition),
  };
  for (const [name, table] of Object.entries(definition.outputs)) {
    outputs[name] = {
      kind: 'asset',
      key: key.replace(/[^/]+$/, name),
      description: table.description ?? '',
      columns: { ...table.columns, ...(partitions && { [partitions.column]: partitions.type }) },
      checks: table.checks ?? [],
      sortBy: table.sortBy ?? [],
      step,
    };
  }
  return step;
}

/** Declares a table and what it is made from. */
export function asset<
  const C extends Columns,
  Inputs extends string = never,
  Data = undefined,
  Column extends string = never,
  Type extends PartitionType = never,
>(options: AssetOptions<C, Inputs, Data, Column, Type>): Asset<C & Record<Column, Type>> {
  const { query, transform, version, ...rest } = options as AssetOptions<Columns, string, unknown, string, Type>;
  const name = String(options.key).replace(/.*\//, '');
  const step = defineStep({
    ...rest,
    outputs: { [name]: rest },
    version: version ?? transform?.toString(),
    query: query && ((inputs, context) => ({ [name]: query(inputs, context) })),
    transform:
      transform && (async (inputs, context) => void (await context.write(name, await transform(inputs, context)))),
  });
  return step.outputs[name] as Asset<C & Record<Column, Type>>;
}

/** Declares one step that builds several tables, so that an expensive input is read once. Returns them by name. */
export function multiAsset<
  const Outputs extends Record<string, Columns>,
  Inputs extends string = never,
  Shared extends string = never,
  Data = undefined,
  Column extends string = never,
  Type extends PartitionType = never,
>(
  options: MultiAssetOptions<Outputs, Inputs, Shared, Data, Column, Type>,
): { [Name in keyof Outputs]: Asset<Outputs[Name] & Record<Column, Type>> } {
  return defineStep(options as unknown as Definition).outputs as never;
}
