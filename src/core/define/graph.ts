import { UsageError } from '../common/errors.js';
import { all } from './inputs.js';
import { lazyTargetsOf } from './lazy-references.js';
import { linkFolders } from './link.js';
import type { Asset, Input, Step } from './model.js';
import type { Pipeline } from './project.js';

/** The tables that are built before a step though their rows are not its inputs: those of its `references`, its keys and its views' checks. */
export function orderingInputs(step: Step): Input[] {
  const keyTables = step.partitioning.keyed.flatMap(({ keys }) => (keys && 'from' in keys ? [all(keys.from)] : []));
  const checks = Object.values(step.outputs).flatMap((output) => output.checks);
  const checkers = step.views.flatMap((view) => view.step.checker() ?? []).filter((table) => table.step !== step);
  const targets = checks.flatMap((check) => (check.kind === 'references' ? [check.target] : []));
  return [...targets, ...keyTables, ...checkers.map((table) => all(table))];
}

/** The tables of the steps that run checks for this one. */
export function checkersOf(step: Step): Asset[] {
  return [step.checker() ?? [], step.referenceCheckers()].flat();
}

/** The tables and views that a step's rows or partitions come from: its declared inputs, and those that give it its keys. */
export function tablesReadBy(step: Step): Asset[] {
  const inputs = Object.values(step.asDeclared().inputs).flatMap(({ kind, asset }) =>
    kind === 'previous' ? [] : asset,
  );
  const keyTables = step.partitioning.keyed.flatMap(({ keys }) => (keys && 'from' in keys ? keys.from : []));
  return [...new Set([...inputs, ...keyTables])];
}

/** Everything that must be built before a step. */
export function dependenciesOf(step: Step): Input[] {
  return [...Object.values(step.inputs).filter(({ kind }) => kind !== 'previous'), ...orderingInputs(step)];
}

/** A project's assets and the steps that build them. An input is defined before its reader, so there is no cycle. */
export class Graph {
  /** Each after all that it depends on. */
  readonly steps: readonly Step[];
  /** The tables. */
  readonly assets: readonly Asset[];
  /** No run builds these, so their steps are not among `steps`. */
  readonly views: readonly Asset[];
  /** Each after all that it reads. */
  readonly assetsAndViews: readonly Asset[];
  readonly #timeColumns = new Map<Asset, Set<string>>();
  readonly #referencedColumns = new Map<Asset, Set<string>>();

  constructor(readonly pipelines: readonly Pipeline[]) {
    const steps = new Set<Step>();
    const visit = (step: Step): void => {
      if (steps.has(step)) return;
      for (const { asset } of dependenciesOf(step)) visit(asset.step);
      for (const view of step.views) visit(view.step);
      steps.add(step);
    };
    for (const { name, assets } of linkFolders(pipelines)) {
      for (const asset of assets) {
        if (asset.step.pipeline !== name) {
          throw new UsageError(`The pipeline ${name} lists ${asset.key}, whose key does not start with ${name}/.`);
        }
        visit(asset.step);
      }
    }
    // A set's iteration also reaches what is added to it meanwhile.
    for (const step of steps) for (const later of [...lazyTargetsOf(step), ...checkersOf(step)]) visit(later.step);
    this.steps = [...steps].filter(({ isView }) => !isView);
    this.assetsAndViews = [...steps].flatMap((step) => Object.values(step.outputs));
    this.views = this.assetsAndViews.filter(({ step }) => step.isView);
    this.assets = this.steps.flatMap((step) => Object.values(step.outputs));

    const note = (columns: Map<Asset, Set<string>>, asset: Asset, name: string): unknown =>
      columns.set(asset, (columns.get(asset) ?? new Set<string>()).add(name));
    for (const input of this.steps.flatMap((step) => Object.values(step.inputs)))
      if (input.kind === 'time') note(this.#timeColumns, input.asset, input.column);
    for (const rule of this.assets.flatMap(({ checks }) => checks))
      if (rule.kind === 'references') note(this.#referencedColumns, rule.target.asset, rule.targetColumn);

    const owners = new Map<string, Step>();
    for (const step of steps) {
      for (const key of new Set([step.key, ...Object.values(step.outputs).map((output) => output.key)])) {
        const other = owners.get(key);
        if (other)
          throw new UsageError(`The key ${key} is used twice, by ${other.key} and by ${step.key}: rename one.`);
        owners.set(key, step);
      }
    }
  }

  /** The columns by which other assets read a table. */
  timeColumns(asset: Asset): string[] {
    return [...(this.#timeColumns.get(asset) ?? [])];
  }

  /** The columns of a table that `references` checks look in. */
  referencedColumns(asset: Asset): string[] {
    return [...(this.#referencedColumns.get(asset) ?? [])];
  }
}
