import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { isUsageError, messageOf, UsageError } from '../common/errors.js';
import { Graph } from '../graph/graph.js';
import type { Config } from '../graph/project.js';
import { findReach } from '../runtime/reach/index.js';
import { type Flags, type Project, resolveSettings, variable } from '../runtime/settings.js';

const CONFIG_FILES = ['ingot.config.ts', 'ingot.config.mts', 'ingot.config.js', 'ingot.config.mjs'];

async function importConfig(path: string): Promise<Config> {
  try {
    (await import('tsx/esm/api')).register();
    (await import('tsx/cjs/api')).register();
    const module = await import(pathToFileURL(path).href);
    // In a project that is not an ES module, the default export arrives wrapped once more.
    const config = module.default?.default ?? module.default;
    if (typeof config !== 'object') throw new Error('it needs "export default defineConfig({ ... })"');
    return config;
  } catch (error) {
    if (isUsageError(error)) throw error;
    const early = /Cannot access '(\w+)' before initialization/.exec(messageOf(error))?.[1];
    const file = /([^\s(/\\]+:\d+):\d+\)?$/m.exec(error instanceof Error ? (error.stack ?? '') : '')?.[1];
    const cause = early
      ? `${file} uses "${early}" before it is defined, so either the assets form a cycle or their order is wrong`
      : messageOf(error).replace(/\s*\n\s*/g, ' ');
    throw new UsageError(`Cannot load ${path}: ${cause}.`);
  }
}

/** Loads the assets and the settings. */
export async function loadProject(flags: Flags): Promise<Project> {
  const named = flags.config ?? variable('config');
  if (named !== undefined && !existsSync(named))
    throw new UsageError(`The configuration file ${named} does not exist.`);
  const path = named ?? CONFIG_FILES.find((name) => existsSync(name));
  const config = path === undefined ? {} : await importConfig(resolve(path));
  const graph = new Graph(config.pipelines ?? (await import('../assets/index.js')).builtInPipelines);
  const settings = resolveSettings(flags, config, path === undefined ? '.' : dirname(path), graph);
  return { graph, settings, reach: await findReach(graph.steps) };
}
