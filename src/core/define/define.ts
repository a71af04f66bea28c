import { type CallStack, callStack } from '../common/call-stack.js';
import { tableNameOf } from '../common/table-name.js';
import type { Columns } from '../engine/columns.js';
import type { Asset, Step } from './model.js';
import type { AssetOptions, Definition, MultiAssetOptions, PartitionColumns } from './options.js';
import type { PartitionType } from './partitions.js';
import { pendingOutputs } from './pending.js';
import type { ColumnsOfInputs, Generated } from './row-types.js';
import { ASSET, MULTI_ASSET, validateAsset } from './schema/assets.js';
import { assetsNamedIn, makeStep, type Own } from './step.js';
import { validateOptions } from './validate.js';

/** Enough to reach the project's code from inside a factory. */
const DECLARATION_FRAMES = 50;

/** The caller has checked the options against its schema. */
export function defineStep(definition: Definition, given: Partial<Own> = {}): Pick<Step, 'outputs'> {
  validateOptions(definition);
  const own = { ...given, declaredAt: given.declaredAt ?? callStack(DECLARATION_FRAMES) };
  const needs = assetsNamedIn(definition);
  if (!needs.some(({ pending }) => pending)) return makeStep(definition, own);
  const keys = Object.keys(definition.outputs).map((name) => [name, definition.key.replace(/[^/]+$/, name)]);
  return { outputs: pendingOutputs(Object.fromEntries(keys), needs, () => makeStep(definition, own).outputs) };
}

export type AnyAssetOptions = AssetOptions<Columns, string, unknown, string, PartitionType, string>;

export function defineAsset(options: AnyAssetOptions, declaredAt?: CallStack): Asset {
  validateAsset(ASSET, options);
  const { query, transform, version, ...rest } = options;
  const name = tableNameOf(options.key);
  const step = defineStep(
    {
      ...rest,
      outputs: { [name]: rest },
      version: version ?? transform?.toString(),
      query: query && ((inputs, context) => ({ [name]: query(inputs, context) })),
      transform:
        transform && (async (inputs, context) => void (await context.write(name, await transform(inputs, context)))),
    },
    { isTraced: Boolean(transform) && version === undefined, ...(declaredAt && { declaredAt }) },
  );
  return step.outputs[name] as Asset;
}

/** Declares a table and what it is made from. */
export function asset<
  const C extends Columns = Columns,
  Inputs extends string = never,
  Data = undefined,
  Column extends string = never,
  Type extends PartitionType = never,
  Key extends string = never,
  Given = Record<never, never>,
  const AssetKey extends string = string,
  const Result extends Columns = string extends AssetKey ? C : Generated<AssetKey>['columns'],
>(
  options: AssetOptions<C, Inputs, Data, Column, Type, Key> & { key: AssetKey; inputs?: Given; columns?: Result },
): Asset<Result & PartitionColumns<Column, Type, Key>, ColumnsOfInputs<Given>> {
  return defineAsset(options as unknown as AnyAssetOptions) as never;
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
  Given = Record<never, never>,
>(
  options: MultiAssetOptions<Outputs, Inputs, Shared, Data, Column, Type, Key> & { inputs?: Given },
): { [Name in keyof Outputs]: Asset<Outputs[Name] & PartitionColumns<Column, Type, Key>, ColumnsOfInputs<Given>> } {
  validateAsset(MULTI_ASSET, options);
  return defineStep(options as unknown as Definition).outputs as never;
}
