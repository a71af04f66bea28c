// TypeScript is only stripped when a project loads, so nothing else would notice a mistyped key.
import { UsageError } from '../core/common/errors.js';
import { mistypedKey } from '../core/common/nearest.js';
import type { Graph } from '../core/define/graph.js';
import type { Config, Pipeline, Schedule } from '../core/define/project.js';
import { printable } from './format.js';

const keysOf = <T>(keys: Record<keyof T, 0>): string[] => Object.keys(keys);

const CONFIG_KEYS = keysOf<Config>({
  ...{ pipelines: 0, lake: 0, sources: 0, settings: 0, taskQueue: 0, retain: 0, slots: 0, concurrency: 0 },
  ...{ threads: 0, memory: 0, chunkRows: 0, heartbeat: 0, scratch: 0, cache: 0, dataset: 0 },
});
const PIPELINE_KEYS = keysOf<Pipeline>({ name: 0, description: 0, assets: 0, schedules: 0, charts: 0, sample: 0 });
const SCHEDULE_KEYS = keysOf<Schedule>({ id: 0, cron: 0, select: 0, publish: 0 });

/** A key that is like no other may be there on purpose, and is only warned of. */
function checkKeys(owner: string, given: object | undefined, known: readonly string[]): void {
  if (typeof given !== 'object' || given === null) return;
  const typo = mistypedKey(given, known);
  if (typo) throw new UsageError(`${owner} has the unknown key "${typo.typed}". Did you mean "${typo.meant}"?`);
  for (const key of Object.keys(given).filter((name) => !known.includes(name)))
    console.error(
      printable(`warning: ${owner} has the unknown key "${key}", which is ignored. Its keys are ${known.join(', ')}.`),
    );
}

export function checkConfigKeys(config: Config): void {
  checkKeys('The configuration', config, CONFIG_KEYS);
  for (const pipeline of config.pipelines ?? []) {
    checkKeys(`The pipeline ${pipeline?.name ?? 'without a name'}`, pipeline, PIPELINE_KEYS);
    for (const schedule of pipeline?.schedules ?? [])
      checkKeys(`A schedule of ${pipeline.name}`, schedule, SCHEDULE_KEYS);
  }
}

/** `sources` and `settings` go by the names of pipelines, which an asset may read from without their being listed. */
export function checkPipelineNames(config: Config, { pipelines, steps }: Graph): void {
  const names = [...new Set([...pipelines.map(({ name }) => name), ...steps.map(({ pipeline }) => pipeline)])];
  for (const key of ['sources', 'settings'] as const) checkKeys(`"${key}" in the configuration`, config[key], names);
}
