// Finds the mistakes in queries and checks before any data is read.
import { groupBy } from '../common/group-by.js';
import type { RunInput } from '../common/run.js';
import { Binder, type Binding, type Trial } from '../compile/binding/binder.js';
import type { Mistake } from '../compile/binding/mistake.js';
import type { Step } from '../define/model.js';
import { timeIdAt } from '../define/partitions.js';
import { placesOf } from './places.js';
import { scopeOfRun } from './run-scope.js';
import type { Workspace } from './workspace.js';

export { formatMistake, formatMistakes, type Mistake } from '../compile/binding/mistake.js';

/** SQL may differ from one partition to the next, so up to this many are tried. */
const TRIALS = 12;

/** Evenly spaced, with the first and the last. */
function spread<T>(items: readonly T[]): T[] {
  const count = Math.min(TRIALS, items.length);
  return Array.from({ length: count }, (_, at) => items[Math.round((at * (items.length - 1)) / (count - 1) || 0)] as T);
}

async function bind(workspace: Workspace, step: Step, trial: Trial): Promise<Binding> {
  const { mistakes, unchecked } = await workspace.engine.withSession((session) =>
    new Binder(session, workspace.code, step, trial).bind(),
  );
  const conceal = (mistake: Mistake): Mistake => {
    const { conceal: hide } = placesOf(workspace);
    return { ...mistake, message: hide(mistake.message), excerpt: mistake.excerpt && hide(mistake.excerpt) };
  };
  return { mistakes: mistakes.map(conceal), unchecked: unchecked.map(conceal) };
}

const soundSteps = new WeakMap<Workspace, Set<Step>>();

/**
 * The steps that would fail in every one of these partitions, each with its mistakes. Where only some partitions'
 * SQL is wrong, those are left to fail by themselves. A step that binds is not looked at again.
 */
export async function mistakesIn(
  workspace: Workspace,
  work: readonly { step: Step; partition: string }[],
): Promise<Map<Step, Mistake[]>> {
  const sound = soundSteps.get(workspace) ?? new Set<Step>();
  soundSteps.set(workspace, sound);
  const found = new Map<Step, Mistake[]>();
  const doubtful = work.filter(({ step }) => !sound.has(step));
  for (const [, items] of groupBy(doubtful, ({ step }) => step.key)) {
    for (const { step, partition } of spread(items)) {
      const { mistakes } = await bind(workspace, step, { partition, isMadeUp: false });
      if (mistakes.length === 0) {
        sound.add(step);
        found.delete(step);
        break;
      }
      found.set(step, found.get(step) ?? mistakes);
    }
  }
  return found;
}

/** Spares a run's first plan some binding, for as long as it has to wait anyway. A key might change a step's SQL. */
export async function bindWhile(waiting: Promise<unknown>, workspace: Workspace, input: RunInput): Promise<void> {
  let isOver = false;
  void Promise.allSettled([waiting]).then(() => {
    isOver = true;
  });
  for (const { step } of scopeOfRun(workspace.graph, input)) {
    if (isOver || step.partitioning.keyed.length > 0) continue;
    await mistakesIn(workspace, [{ step, partition: step.partitioning.example }]).catch(() => {});
  }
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

const identityOf = ({ asset, check, line, message }: Mistake): string => JSON.stringify([asset, check, line, message]);
const distinct = (mistakes: readonly Mistake[]): Mistake[] => [
  ...new Map(mistakes.map((mistake) => [identityOf(mistake), mistake])).values(),
];

/** Binds a step with no knowledge of the lake or the sources, and so of which partitions there are. */
export async function validateStep(workspace: Workspace, step: Step): Promise<Binding> {
  const bindAll = async (madeUpKey: string): Promise<Binding> => {
    const bindings: Binding[] = [];
    for (const partition of partitionsToTry(step, madeUpKey))
      bindings.push(await bind(workspace, step, { partition, isMadeUp: true }));
    return {
      mistakes: distinct(bindings.flatMap(({ mistakes }) => mistakes)),
      unchecked: distinct(bindings.flatMap(({ unchecked }) => unchecked)),
    };
  };
  const { mistakes, unchecked } = await bindAll('key');
  if (mistakes.length === 0 || step.partitioning.keyed.length === 0) return { mistakes, unchecked };
  // What goes away or changes with another key is the fault of the key that was made up.
  const repeated = new Set((await bindAll('0')).mistakes.map(identityOf));
  const ofTheKey = mistakes
    .filter((mistake) => !repeated.has(identityOf(mistake)))
    .map((mistake) => ({ ...mistake, message: `It needs a real partition, and without it: ${mistake.message}` }));
  return {
    mistakes: mistakes.filter((mistake) => repeated.has(identityOf(mistake))),
    unchecked: [...unchecked, ...ofTheKey],
  };
}
