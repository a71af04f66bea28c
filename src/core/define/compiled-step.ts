// What DuckDB's parser and binder say about a step. Each answer is worked out when it is first asked for.
import { messageOf, UsageError } from '../common/errors.js';
import { describeSql, type Returned, scansOf } from '../engine/analysis/bind.js';
import { findVolatile } from '../engine/analysis/parse.js';
import { Refusal } from '../engine/analysis/thread.js';
import type { Columns } from '../engine/columns.js';
import { inferredColumns, storageProblem } from './inferred-columns.js';
import type { Asset, ColumnsRead, Compiled, InferenceFailure, QueryContext, Step, StepCode } from './model.js';
import { partitionOf } from './partition-of.js';
import { queriesOverStandIns, standInFor } from './stand-ins.js';

export function textsOf(code: StepCode): string[] {
  const texts = code.kind === 'sql' ? [code.shared, code.outputs] : [code.views ?? {}];
  return texts.flatMap((some) => Object.values(some)).filter((text) => typeof text === 'string');
}

/** A definition needs the columns of an asset whose query has an error. */
export class UnknownColumns extends UsageError {
  constructor(
    readonly step: Step,
    readonly failure: InferenceFailure,
  ) {
    super(`The columns of ${step.key} are needed. ${failure.message}`);
  }
}

interface Inference {
  /** By output. */
  returned: Record<string, Returned>;
  columns: Record<string, Columns>;
  failure?: InferenceFailure | undefined;
}

export class CompiledStep implements Compiled {
  #lookUp: QueryContext['setting'] | undefined;
  #inference: Inference | undefined;
  #volatile: { call: string | undefined } | undefined;

  constructor(
    readonly step: Step,
    /** The rules of its definition that need inferred columns. */
    readonly validate: () => void,
  ) {}

  useSettings(lookUp: QueryContext['setting']): void {
    [this.#lookUp, this.#inference, this.#volatile] = [lookUp, undefined, undefined];
  }

  context(partition = this.step.partitioning.example): QueryContext<string> {
    const lookUp = this.#lookUp ?? (() => undefined);
    const secret = (name: string): string | undefined => {
      if (this.step.isView)
        throw new Error(`The view ${this.step.key} cannot read a secret, since its SQL becomes part of others.`);
      return lookUp(name);
    };
    return {
      partition: partitionOf(this.step, partition),
      setting: lookUp,
      secret,
      ...(!this.#lookUp && { isProvisional: true }),
    };
  }

  #describe(): Record<string, Returned> {
    const returned: Record<string, Returned> = {};
    for (const { name, text, table } of queriesOverStandIns(this.step, this.context())) {
      if (table !== undefined) continue;
      const described = describeSql(text);
      if (described instanceof Refusal) throw described;
      returned[name] = described;
    }
    return returned;
  }

  #infer(): Inference {
    const { step } = this;
    const failed = (failure: InferenceFailure): Inference => ({ returned: {}, columns: {}, failure });
    if (this.unknownInput)
      return failed({ cause: 'input', message: `Its input ${this.unknownInput.key} has an error.` });
    let returned: Inference['returned'];
    try {
      returned = this.#describe();
    } catch (error) {
      const [headline] = messageOf(error).split('\n');
      return failed({
        cause: 'query',
        error,
        message: `Its columns cannot be inferred, so correct or declare them: ${headline}`,
      });
    }
    const columns: Inference['columns'] = {};
    for (const [name, { isInferred }] of Object.entries(step.outputs)) {
      if (!isInferred) continue;
      const own = returned[name];
      const message = own
        ? !step.isView && storageProblem(own)
        : `Its query gives nothing for ${name}, whose columns are not declared.`;
      if (message) return failed({ cause: 'columns', message });
      columns[name] = { ...inferredColumns(own ?? [], step.partitioning.columns), ...step.partitioning.columns };
    }
    return { returned, columns };
  }

  get #inferred(): Inference {
    this.#inference ??= this.#infer();
    return this.#inference;
  }

  get unknownInput(): Asset | undefined {
    const { step } = this;
    const inputs = Object.values(step.inputs).map(({ asset }) => asset);
    return inputs.find((asset) => asset.isInferred && asset.step !== step && asset.step.compiled.failure);
  }

  get failure(): InferenceFailure | undefined {
    return Object.values(this.step.outputs).some(({ isInferred }) => isInferred) ? this.#inferred.failure : undefined;
  }

  returned(output: string): Returned | undefined {
    return this.#inferred.returned[output];
  }

  columns(output: string): Columns {
    const { columns, failure } = this.#inferred;
    // Once the project has loaded, an error fails only its own step. Before that, another definition is asking.
    if (failure && !this.#lookUp) throw this.#unknownColumns();
    return columns[output] ?? this.step.partitioning.columns;
  }

  /** Of the step furthest upstream that has failed. */
  #unknownColumns(): UnknownColumns {
    let { step } = this;
    for (let input = this.unknownInput; input; input = step.compiled.unknownInput) step = input.step;
    return new UnknownColumns(step, step.compiled.failure as InferenceFailure);
  }

  get volatile(): string | undefined {
    const find = (): string | undefined => {
      try {
        return textsOf(this.step.code(this.context())).map(findVolatile).find(Boolean);
      } catch {
        // The step fails when it is bound.
        return undefined;
      }
    };
    this.#volatile ??= { call: find() };
    return this.#volatile.call;
  }

  columnsRead(partition: string): Record<string, ColumnsRead> | undefined {
    const { step } = this;
    if (!step.isQuery) return undefined;
    try {
      const inputs = Object.entries(step.inputs).map(([name, input]) => ({
        name,
        table: standInFor(name, input).table,
        all: Object.keys(input.asset.columns),
        read: new Set<string>(),
      }));
      let isPositional = false;
      for (const { text } of queriesOverStandIns(step, this.context(partition))) {
        const scans = scansOf(text);
        if (!scans) return undefined;
        isPositional ||= scans.isPositional;
        for (const { table, read } of inputs) for (const column of scans.columns[table] ?? []) read.add(column);
        // Its other queries could add nothing.
        if (isPositional && inputs.every(({ all, read }) => read.size === all.length)) break;
      }
      return Object.fromEntries(inputs.map(({ name, read }) => [name, { names: [...read], isPositional }]));
    } catch {
      // The step fails when it is bound.
      return undefined;
    }
  }
}
