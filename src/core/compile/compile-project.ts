import { isUsageError, UsageError } from '../common/errors.js';
import type { Graph } from '../define/graph.js';
import { formatLocation, locationOfCall } from './binding/location.js';

interface Project {
  graph: Graph;
  settings: { setting(pipeline: string, name: string): string | undefined };
}

const compiledWith = new WeakMap<Graph, Project['settings']>();

/** Gives each step its settings, and checks the definitions that had to wait for inferred columns. */
export function compileProject({ graph, settings }: Project): void {
  if (compiledWith.get(graph) === settings) return;
  const steps = new Set(graph.assetsAndViews.map(({ step }) => step));
  for (const { compiled, pipeline } of steps) compiled.useSettings((name) => settings.setting(pipeline, name));
  for (const step of steps) {
    try {
      step.compiled.validate();
    } catch (error) {
      throw isUsageError(error)
        ? new UsageError(error.message + formatLocation(locationOfCall(step.declaredAt)))
        : error;
    }
  }
  compiledWith.set(graph, settings);
}
