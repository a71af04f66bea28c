// Makes a step and its assets of a definition.

import { DataError } from '../common/errors.js';
import { parseDuration } from '../common/quantities.js';
import { tableNameOf } from '../common/table-name.js';
import { canonicalColumns } from '../engine/columns.js';
import { type Sql, sql } from '../engine/sql.js';
import { CompiledStep } from './compiled-step.js';
import { all, around } from './inputs.js';
import { limitsOf } from './limits.js';
import type { Asset, Check, Input, Step } from './model.js';
import type { Definition, Relations } from './options.js';
import { type Dimension, Partitioning } from './partitioning.js';
import { scaleOfType } from './ranges.js';
import { refuseProblems, validateStep } from './validate.js';
import { checkerOf, isReference, referenceTarget } from './view-checks.js';
import { type Inlined, inlineViews } from './views.js';

/** What only the framework can set. */
export type Own = Pick<Step, 'declaredAt'> &
  Partial<Pick<Step, 'mergeBy' | 'makesFiles' | 'isTraced' | 'runsOnBranches'>>;

function once<T>(compute: () => T): () => T {
  let kept: { value: T } | undefined;
  return () => {
    kept ??= { value: compute() };
    return kept.value;
  };
}

function mapValues<A, B>(record: Readonly<Record<string, A>>, map: (value: A, name: string) => B): Record<string, B> {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, map(value, name)]));
}

function named(record: Readonly<Record<string, unknown>>): Relations<string> {
  return mapValues(record, (_, name) => sql.id(name));
}

/** The step's code as text, and the way to run it. A query is a transform that Ingot can read. */
function compile(declared: Definition, inlined: Inlined | undefined): Pick<Step, 'code' | 'queries' | 'run'> {
  const { inputs = {}, shared, query, transform, version } = inlined?.definition ?? declared;
  const queries: Step['queries'] = (relations, context) => {
    const tables = (query && shared?.(relations, context)) ?? {};
    return { shared: tables, outputs: query?.({ ...relations, ...named(tables) }, context) ?? {} };
  };
  if (transform) {
    const text = version === undefined ? String(declared.transform) : sql`${version}`.text;
    return {
      code: () => ({ kind: 'function', version: text, ...(inlined && { views: inlined.texts() }) }),
      queries,
      run: transform,
    };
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
  const name = tableNameOf(key);
  const former = `${output}_`.startsWith(`${name}_`)
    ? renamedFrom?.concat(output.slice(name.length))
    : renamedFrom?.replace(/[^/]+$/, output);
  return former === key.replace(/[^/]+$/, output) ? undefined : former;
}

const dimensionsOf = ({ partitions = [] }: Definition): Dimension<Asset>[] => [partitions].flat();

/** The assets that a definition needs to know. */
export function assetsNamedIn(definition: Definition): Asset[] {
  const inputs = Object.values(definition.inputs ?? {});
  const checks = Object.values(definition.outputs).flatMap((table) => table.checks ?? []);
  return [
    ...inputs.flatMap((input) => (input.kind === 'asset' ? input : 'asset' in input ? input.asset : [])),
    ...checks.flatMap((rule) => (rule.kind === 'references' ? rule.target.asset : [])),
    ...dimensionsOf(definition).flatMap((one) =>
      'keys' in one && one.keys && 'from' in one.keys ? one.keys.from : [],
    ),
  ];
}

function makeOutputs(definition: Definition, step: Step): Record<string, Asset> {
  return mapValues(definition.outputs, (table, name): Asset => {
    const declared = table.columns && { ...canonicalColumns(table.columns), ...step.partitioning.columns };
    const checks = once(() => (table.checks ?? []).filter((rule) => !concernsView(asset, rule)));
    const asset: Asset = {
      kind: 'asset',
      key: step.key.replace(/[^/]+$/, name),
      renamedFrom: formerKey(definition, name),
      description: table.description ?? '',
      get columns() {
        return declared ?? step.compiled.columns(name);
      },
      isInferred: !declared,
      descriptions: table.descriptions ?? {},
      // The target of a reference may be declared later.
      get checks() {
        return checks();
      },
      sortBy: table.sortBy ?? [],
      step,
    };
    return asset;
  });
}

function makeInputs({ inputs = {} }: Definition, outputs: Step['outputs']): Record<string, Input> {
  return mapValues(inputs, (input): Input => {
    if (input.kind === 'asset') return around(input);
    if ('asset' in input) return input;
    const { output = '', ...rest } = input;
    return {
      ...rest,
      // An output that was pending takes the place of the one that is there now.
      get asset() {
        return (outputs[output] ?? Object.values(outputs)[0]) as Asset;
      },
    };
  });
}

function concernsView(asset: Asset, rule: Check): boolean {
  return isReference(rule) && (asset.step.isView || referenceTarget(asset, rule).step.isView);
}

function makeChecker(asset: Asset, rules: readonly Check[], suffix: string, inputs: Step['inputs']): Asset[] {
  const { declaredAt } = asset.step;
  return Object.values(makeStep(checkerOf(asset, rules, suffix, inputs), { declaredAt }).outputs);
}

/** The target of a reference may be made from the asset, so nothing waits for these. */
function makeReferenceCheckers(definition: Definition, { outputs }: Step): Asset[] {
  return Object.entries(outputs).flatMap(([name, asset]) => {
    const rules = (definition.outputs[name]?.checks ?? [])
      .filter(isReference)
      .filter((rule) => concernsView(asset, rule));
    if (rules.length === 0) return [];
    const targets = rules.map((rule) => referenceTarget(asset, rule));
    return makeChecker(
      asset,
      rules,
      '_references',
      Object.fromEntries(targets.map((target) => [target.key, all(target)])),
    );
  });
}

/** A view's `refresh` holds for its readers. Its `'never'` does not cover another query's use of the clock. */
function refreshOfViews(reader: Step): Step['refresh'] {
  const steps = [reader, ...reader.views.map(({ step }) => step)].map((step) => step.asDeclared());
  const given = steps.flatMap(({ refresh }) => refresh ?? []);
  if (given.length === 0) return undefined;
  const isCovered = steps.every(({ refresh, compiled }) => refresh !== undefined || !compiled.volatile);
  return given.find((refresh) => refresh !== 'never') ?? (isCovered ? 'never' : undefined);
}

/** `asDeclared` is the definition before its views were inlined. */
function assemble(asDeclared: Definition, own: Own, inlined: Inlined | undefined): Step {
  const definition = inlined?.definition ?? asDeclared;
  const { key, transform, version, view = false } = definition;
  const partitioning = new Partitioning(dimensionsOf(definition));
  const [outputs, inputs]: [Record<string, Asset>, Record<string, Input>] = [{}, {}];
  const { code, queries, run } = compile(asDeclared, inlined);
  const validate = (): void => {
    inlined?.validate();
    validateColumns(definition, step);
  };
  const compiled = once(() => new CompiledStep(step, validate));
  const step: Step = {
    key,
    pipeline: key.slice(0, key.indexOf('/')),
    partitioning,
    inputs,
    get chunkBy() {
      return definition.chunkBy && chunkingOf(definition, inputs);
    },
    mergeBy: undefined,
    makesFiles: false,
    isQuery: !transform,
    isView: view,
    views: inlined?.views ?? [],
    asDeclared: once(() => (inlined ? assemble(asDeclared, own, undefined) : step)),
    checker: once(() => {
      if (!view) return undefined;
      const declared = step.asDeclared();
      const { checks } = Object.values(declared.outputs)[0] as Asset;
      // A run must fail on a view with an error, though nothing reads it.
      const binds = compiled().returned(tableNameOf(key)) !== undefined;
      if (checks.length === 0 && binds) return undefined;
      return makeChecker(Object.values(outputs)[0] as Asset, checks, '', declared.inputs)[0];
    }),
    referenceCheckers: once(() => makeReferenceCheckers(definition, step)),
    get compiled() {
      return compiled();
    },
    readsItself: Object.values(definition.inputs ?? {}).some(({ kind }) => kind === 'previous'),
    source: definition.source,
    outputs,
    tags: definition.tags ?? [],
    allow: definition.allow ?? {},
    limits: limitsOf(definition),
    runsOnBranches: true,
    appendOnly: definition.appendOnly ?? false,
    onDemand: definition.onDemand ?? false,
    freshness: definition.freshness,
    get refresh() {
      return definition.refresh ?? (inlined && refreshOfViews(step));
    },
    get refreshMs() {
      const { refresh } = step;
      if (refresh === undefined) return partitioning.isWhole && compiled().volatile ? 0 : undefined;
      return refresh === 'never' ? undefined : (parseDuration(refresh) ?? 0);
    },
    isTraced: Boolean(transform) && version === undefined,
    code,
    queries,
    async run(relations, context) {
      // An error of the query itself is better told by running it, which finds its place.
      const { failure } = compiled();
      if (failure && failure.cause !== 'query') throw new DataError(failure.message);
      await run(relations, context);
    },
    ...own,
  };
  Object.assign(outputs, makeOutputs(definition, step));
  Object.assign(inputs, makeInputs(definition, outputs));
  return step;
}

function validateColumns(definition: Definition, step: Step): void {
  // A query with an error fails its own step, and not the project.
  const isUnknown = (asset: Asset): boolean => asset.isInferred && asset.step.compiled.failure !== undefined;
  if ([...Object.values(step.outputs), ...assetsNamedIn(definition)].some(isUnknown)) return;
  const outputs = mapValues(definition.outputs, (table, name) => ({
    ...table,
    columns: table.columns ?? step.outputs[name]?.columns,
  }));
  validateStep({ ...definition, outputs }, dimensionsOf(definition));
}

/** No asset that the definition names may be pending. */
export function makeStep(definition: Definition, own: Own): Step {
  const inlined = inlineViews(definition, dimensionsOf(definition));
  if (inlined && own.mergeBy !== undefined) refuseProblems(definition.key, ['from must be a table, not a view']);
  const step = assemble(definition, own, inlined);
  const named = assetsNamedIn(inlined?.definition ?? definition);
  // Inferred columns may depend on settings, so the rules about them wait until the project has loaded.
  if (![...Object.values(step.outputs), ...named].some(({ isInferred }) => isInferred)) step.compiled.validate();
  return step;
}
