// Finds the project's own code that a transform can reach, by reading its source. Editing any of it makes the
// transform's partitions stale, and editing anything else in the same files does not.
import type { Step } from '../../define/model.js';
import { projectFrames } from '../frames.js';
import { keepSites } from '../reads/watch.js';
import type { Reach } from './tracer.js';

/**
 * Call it as the project is loaded, so that it reads the code that this process runs. `modules` are the project's
 * files that were loaded, the configuration first, since any of them may set the state of another.
 */
export async function findReach(steps: readonly Step[], modules: readonly string[]): Promise<Map<Step, Reach>> {
  const declared = steps
    .filter(({ isTraced }) => isTraced)
    .map((step) => [step, projectFrames(step.declaredAt)] as const)
    .filter(([, frames]) => frames.length > 0);
  if (declared.length === 0) return new Map();
  const [{ ProjectSource }, { ModuleState }, { Tracer }] = await Promise.all([
    import('./source.js'),
    import('./state.js'),
    import('./tracer.js'),
  ]);
  const source = new ProjectSource();
  const state = new ModuleState(source, source.loadOrder(modules));
  keepSites();
  return new Map(declared.map(([step, frames]) => [step, new Tracer(state).trace(frames)]));
}
