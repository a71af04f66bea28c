import { UsageError } from '../common/errors.js';
import { all } from './inputs.js';
import { lazyTargetsOf } from './lazy-references.js';
import type { Asset, Input, Step } from './model.js';
import type { Pipeline } from './project.js';

/** The tables that are built before a step though their rows are not its inputs: those of its `references` and its keys. */
export function orderingInputs(step: Step): Input[] {
  const keyTables = step.partitioning.keyed.flatMap(({ keys }) => (keys && 'from' in keys ? [all(keys.from)] : []));
  const checks = Object.values(step.outputs).flatMap((output) => output.checks);
  return [...checks.flatMap((check) => (check.kind === 'references' ? [check.target] : [])), ...keyTables];
}

/** Everything that must be built before a step. */
export function dependenciesOf(step: Step): Input[] {
  return [...Object.values(step.inputs).filter(({ kind }) => kind !== 'previous'), ...orderingInputs(step)];
}

/** A project's assets and the steps that build them. An input is a value, made before its reader, so no cycle can form. */
export class Graph {
  /** Each after all that it depends on. */
  readonly steps: readonly Step[];
  readonly assets: readonly Asset[];

  constructor(readonly pipelines: readonly Pipeline[]) {
    const steps = new Set<Step>();
    const visit = (step: Step): void => {
      if (steps.has(step)) return;
      for (const { asset } of dependenciesOf(step)) visit(asset.step);
      steps.add(step);
    };
    for (const { name, assets } of pipelines) {
      for (const asset of assets) {
        if (asset.step.pipeline !== name) {
          throw new UsageError(`The pipeline ${name} lists ${asset.key}, whose key does not start with ${name}/.`);
        }
        visit(asset.step);
      }
    }
    // A set's iteration also reaches what is added to it meanwhile.
    for (const step of steps) for (const target of lazyTargetsOf(step)) visit(target.step);
    this.steps = [...steps];
    this.assets = this.steps.flatMap((step) => Object.values(step.outputs));

    const owners = new Map<string, Step>();
    for (const step of this.steps) {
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
    const inputs = this.steps.flatMap((step) => Object.values(step.inputs));
    return [
      ...new Set(inputs.flatMap((input) => (input.kind === 'time' && input.asset === asset ? [input.column] : []))),
    ];
  }

  /** The columns of a table that `references` checks look in. */
  referencedColumns(asset: Asset): string[] {
    const checks = this.assets.flatMap((other) => other.checks);
    const columns = checks.flatMap((rule) =>
      rule.kind === 'references' && rule.target.asset === asset ? rule.targetColumn : [],
    );
    return [...new Set(columns)];
  }
}
