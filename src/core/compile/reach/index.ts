// Finds the project's own code that a transform can reach, by reading its source. Editing any of it makes the
// transform's partitions stale, and editing anything else in the same files does not.
import type { Step } from '../../define/model.js';
import { projectFrames } from '../frames.js';
import type { Reach } from './tracer.js';

/** Call it as the project is loaded, so that it reads the code that this process runs. */
export async function findReach(steps: readonly Step[]): Promise<Map<Step, Reach>> {
  const declared = steps
    .filter(({ isTraced }) => isTraced)
    .map((step) => [step, projectFrames(step.declaredAt)] as const)
    .filter(([, frames]) => frames.length > 0);
  if (declared.length === 0) return new Map();
  const { Tracer } = await import('./tracer.js');
  const modules = new Map();
  return new Map(declared.map(([step, frames]) => [step, new Tracer(modules).trace(frames)]));
}
