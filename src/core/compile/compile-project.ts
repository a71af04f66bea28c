import { isUsageError, UsageError } from '../common/errors.js';
import { UnknownColumns } from '../define/compiled-step.js';
import { Graph } from '../define/graph.js';
import type { Pipeline } from '../define/project.js';
import { standInFor } from '../define/stand-ins.js';
import { Refusal } from '../engine/analysis/thread.js';
import { formatLocation, locationOfCall } from './binding/location.js';
import { explainSqlError } from './binding/sql-error.js';

interface Project {
  graph: Graph;
  settings: { setting(pipeline: string, name: string): string | undefined };
}

function withPlace({ step, failure, message }: UnknownColumns): UsageError {
  const inputs = Object.entries(step.inputs).map(([name, input]) => [name, standInFor(name, input).rows]);
  const [query] =
    failure.error instanceof Refusal
      ? Object.values(step.queries(Object.fromEntries(inputs), step.compiled.context()).outputs)
      : [];
  // From here on, asking for its columns does not throw.
  step.compiled.useSettings(() => undefined);
  const place = query && explainSqlError(failure.error, query, step);
  return new UsageError(message + formatLocation(place?.file ? place : locationOfCall(step.declaredAt)));
}

/** Making the graph defines the assets that were pending, which may need the columns of others. */
export function makeGraph(pipelines: readonly Pipeline[]): Graph {
  try {
    return new Graph(pipelines);
  } catch (error) {
    throw error instanceof UnknownColumns ? withPlace(error) : error;
  }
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
