// Finds the project's own code that a transform can reach, by reading its source. Editing any of it makes the
// transform's partitions stale, and editing anything else in the same files does not.
import { dirname, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Step } from '../../graph/model.js';

export interface Reach {
  digest: string;
  /** The local files that the code reads by name. */
  files: string[];
  /** Some of the code could not be read, or is loaded by a name that is computed. */
  isPartial: boolean;
}

/** A place in a source file. Both numbers start at 1. */
export interface Frame {
  path: string;
  line: number;
  column: number;
}

const INGOT = dirname(dirname(dirname(fileURLToPath(import.meta.url)))) + sep;
const FRAME = /^\s*at (?:async )?(?:.*? \()?((?:file:\/\/|\/|[A-Za-z]:\\).+?):(\d+):(\d+)\)?$/gm;

/** A package's code is pinned by its version, and Ingot's own by its promises. */
export function isProjectFile(path: string): boolean {
  return !path.startsWith(INGOT) && !path.split(sep).includes('node_modules');
}

function projectFrames(stack: string): Frame[] {
  return [...stack.matchAll(FRAME)]
    .map(([, place = '', line, column]) => ({
      path: place.startsWith('file:') ? fileURLToPath(place) : place,
      line: Number(line),
      column: Number(column),
    }))
    .filter(({ path }) => isProjectFile(path));
}

/** Call it as the project is loaded, so that it reads the code that this process runs. */
export async function findReach(steps: readonly Step[]): Promise<Map<Step, Reach>> {
  const declared = steps
    .map((step) => [step, projectFrames(step.declaredAt ?? '')] as const)
    .filter(([, frames]) => frames.length > 0);
  if (declared.length === 0) return new Map();
  const { Tracer } = await import('./tracer.js');
  const modules = new Map();
  return new Map(declared.map(([step, frames]) => [step, new Tracer(modules).trace(frames)]));
}
