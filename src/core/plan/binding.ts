// Finds the errors in queries and checks before any data is read.
import { eachAtOnce } from '../common/each-at-once.js';
import { groupBy } from '../common/group-by.js';
import { Binder, type Binding, type Trial } from '../compile/binding/binder.js';
import type { CodeDiagnostic } from '../compile/binding/code-diagnostic.js';
import type { Step } from '../define/model.js';
import { timeIdAt } from '../define/partitions.js';
import { placesOf } from './places.js';
import type { Workspace } from './workspace.js';

/** SQL may differ from one partition to the next, so up to this many are tried. */
const TRIALS = 12;

/** Evenly spaced, with the first and the last. */
function spread<T>(items: readonly T[]): T[] {
  const count = Math.min(TRIALS, items.length);
  return Array.from({ length: count }, (_, at) => items[Math.round((at * (items.length - 1)) / (count - 1) || 0)] as T);
}

async function bind(workspace: Workspace, step: Step, trial: Trial): Promise<Binding> {
  const { errors, unchecked } = await workspace.engine.withSession((session) =>
    new Binder(session, workspace.code, step, trial).bind(),
  );
  const conceal = (error: CodeDiagnostic): CodeDiagnostic => {
    const { conceal: hide } = placesOf(workspace);
    return { ...error, message: hide(error.message), excerpt: error.excerpt && hide(error.excerpt) };
  };
  return { errors: errors.map(conceal), unchecked: unchecked.map(conceal) };
}

const boundSteps = new WeakMap<Workspace, Set<Step>>();

/**
 * The steps that would fail in every one of these partitions, each with its errors. Where only some partitions'
 * SQL is wrong, those are left to fail by themselves. A step that binds is not looked at again.
 */
export async function findCodeErrors(
  workspace: Workspace,
  work: readonly { step: Step; partition: string }[],
): Promise<Map<Step, CodeDiagnostic[]>> {
  const bound = boundSteps.get(workspace) ?? new Set<Step>();
  boundSteps.set(workspace, bound);
  const pending = work.filter(({ step }) => !bound.has(step));
  const byStep = groupBy(pending, ({ step }) => step.key);
  const found = await eachAtOnce(byStep, async ([, items]): Promise<[Step, CodeDiagnostic[]][]> => {
    const failures: [Step, CodeDiagnostic[]][] = [];
    for (const { step, partition } of spread(items)) {
      const { errors } = await bind(workspace, step, { partition, isMadeUp: false });
      if (errors.length === 0) {
        bound.add(step);
        return [];
      }
      failures.push([step, errors]);
    }
    return failures.slice(0, 1);
  });
  return new Map(found.flat());
}

/** The current period, and the keys that are declared. Where they are not, one that is made up. */
function partitionsToTry({ partitioning }: Step, madeUpKey: string): string[] {
  const { time, keyed } = partitioning;
  const lists = keyed.map(({ keys }) => spread(Array.isArray(keys) && keys.length > 0 ? keys : [madeUpKey]));
  return Array.from({ length: Math.max(1, ...lists.map(({ length }) => length)) }, (_, index) =>
    partitioning.id(
      time ? timeIdAt(time.period, Date.now()) : '',
      Object.fromEntries(keyed.map(({ column }, at) => [column, lists[at]?.[index] ?? lists[at]?.[0]])),
    ),
  );
}

const identityOf = ({ asset, check, line, message }: CodeDiagnostic): string =>
  JSON.stringify([asset, check, line, message]);
const distinct = (errors: readonly CodeDiagnostic[]): CodeDiagnostic[] => [
  ...new Map(errors.map((error) => [identityOf(error), error])).values(),
];

/** Binds a step with no knowledge of the lake or the sources, and so of which partitions there are. */
export async function validateStep(workspace: Workspace, step: Step): Promise<Binding> {
  const bindAll = async (madeUpKey: string): Promise<Binding> => {
    const bindings: Binding[] = [];
    for (const partition of partitionsToTry(step, madeUpKey))
      bindings.push(await bind(workspace, step, { partition, isMadeUp: true }));
    return {
      errors: distinct(bindings.flatMap(({ errors }) => errors)),
      unchecked: distinct(bindings.flatMap(({ unchecked }) => unchecked)),
    };
  };
  const { errors, unchecked } = await bindAll('key');
  if (errors.length === 0 || step.partitioning.keyed.length === 0) return { errors, unchecked };
  // What goes away or changes with another key is the fault of the key that was made up.
  const repeated = new Set((await bindAll('0')).errors.map(identityOf));
  const ofTheKey = errors
    .filter((error) => !repeated.has(identityOf(error)))
    .map((error): CodeDiagnostic => {
      const message = `It needs a real partition, and without it: ${error.message}`;
      return { ...error, code: 'notChecked', severity: 'note', message };
    });
  return {
    errors: errors.filter((error) => repeated.has(identityOf(error))),
    unchecked: [...unchecked, ...ofTheKey],
  };
}
