// The rules of a project that need its whole graph.
import { messageOf, UsageError } from '../common/errors.js';
import type { Graph } from './graph.js';
import type { Config } from './project.js';
import { schedulesOf } from './schedules.js';
import { suggestions, wrong } from './schema/parts.js';
import { selectAssets } from './selection.js';

function refuseRepeats(names: readonly string[], describe: (name: string) => string): void {
  const repeated = names.find((name, at) => names.indexOf(name) < at);
  if (repeated !== undefined) throw new UsageError(`${describe(repeated)}: rename one.`);
}

function validateSchedules(graph: Graph): void {
  const schedules = schedulesOf(graph);
  refuseRepeats(
    schedules.map(({ id }) => id),
    (id) => `Two schedules have the id ${id}`,
  );
  for (const schedule of schedules) {
    for (const option of ['select', 'publish'] as const) {
      const selection = schedule[option];
      try {
        if (selection !== undefined) selectAssets(graph, selection);
      } catch (error) {
        throw new UsageError(wrong(`The "${option}" of the schedule ${schedule.id}`, messageOf(error)));
      }
    }
  }
}

/** `sources` and `settings` go by the names of pipelines, which an asset may read from without their being listed. */
function validatePipelineNames(config: Config, { pipelines, steps }: Graph): void {
  const names = [...new Set([...pipelines.map(({ name }) => name), ...steps.map(({ pipeline }) => pipeline)])];
  for (const option of ['sources', 'settings'] as const) {
    const unknown = Object.keys(config[option] ?? {}).filter((name) => !names.includes(name));
    if (unknown.length === 0) continue;
    const help = suggestions(unknown, names) || ` The pipelines are ${names.join(', ')}.`;
    const listed = unknown.map((name) => `"${name}"`).join(' or ');
    throw new UsageError(wrong('The configuration', `in ${option}, no pipeline is named ${listed}.${help}`));
  }
}

export function validateProject(config: Config, graph: Graph): void {
  refuseRepeats(
    graph.pipelines.map(({ name }) => name),
    (name) => `Two pipelines have the name ${name}`,
  );
  for (const { name, charts = [] } of graph.pipelines) {
    refuseRepeats(
      charts.map(({ id }) => id),
      (id) => `Two charts of the pipeline ${name} have the title "${id}"`,
    );
  }
  validatePipelineNames(config, graph);
  validateSchedules(graph);
}
