import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { isUsageError, messageOf, UsageError } from '../core/common/errors.js';
import { formatLocation, locationOfFrame } from '../core/compile/binding/location.js';
import { projectFrames } from '../core/compile/frames.js';
import { findReach } from '../core/compile/reach/index.js';
import { Graph } from '../core/define/graph.js';
import type { Config } from '../core/define/project.js';
import { type Flags, type Project, resolveSettings, variable } from '../core/plan/settings.js';
import { checkConfigKeys, checkPipelineNames } from './config-keys.js';

const CONFIG_FILES = ['ingot.config.ts', 'ingot.config.mts', 'ingot.config.js', 'ingot.config.mjs'];

/** The bundler's message has the file and line of a syntax error already. */
function explain(path: string, error: unknown): UsageError {
  const [frame] = error instanceof Error ? projectFrames(error) : [];
  const location = locationOfFrame(frame, { withCode: true });
  if (isUsageError(error)) return new UsageError(error.message + formatLocation({ ...location, excerpt: undefined }));
  const early = /Cannot access '(\w+)' before initialization/.exec(messageOf(error))?.[1];
  const cause = early
    ? `${location.file}:${location.line} uses "${early}" before it is defined, so either the assets form a cycle or their order is wrong`
    : messageOf(error).replace(/\s*\n\s*/g, ' ');
  return new UsageError(`Cannot load ${path}: ${cause.replace(/\.$/, '')}.${early ? '' : formatLocation(location)}`);
}

/** Registered once, since each registration would slow down every later import. */
let loaders: Promise<void> | undefined;

async function registerLoaders(onImport: ((url: string) => void) | undefined): Promise<void> {
  (await import('tsx/esm/api')).register(onImport && { onImport });
  (await import('tsx/cjs/api')).register();
}

async function importConfig(path: string, onImport: ((url: string) => void) | undefined): Promise<Config> {
  try {
    loaders ??= registerLoaders(onImport);
    await loaders;
    const module = await import(pathToFileURL(path).href);
    // In a project that is not an ES module, the default export arrives wrapped once more.
    const config = module.default?.default ?? module.default;
    if (typeof config !== 'object') throw new Error('it needs "export default defineConfig({ ... })"');
    return config;
  } catch (error) {
    throw explain(path, error);
  }
}

/** The whole path of the project's configuration file, if it has one. */
export function findConfig(flags: Flags): string | undefined {
  const named = flags.config ?? variable('config');
  if (named !== undefined && !existsSync(named))
    throw new UsageError(`The configuration file ${named} does not exist.`);
  const path = named ?? CONFIG_FILES.find((name) => existsSync(name));
  return path && resolve(path);
}

/** Loads the assets and the settings. The first call's `onImport` gets the URL of each ES module that is imported, then or later. */
export async function loadProject(flags: Flags, onImport?: (url: string) => void): Promise<Project> {
  const path = findConfig(flags);
  const config = path === undefined ? {} : await importConfig(path, onImport);
  checkConfigKeys(config);
  const graph = new Graph(config.pipelines ?? (await import('../assets/index.js')).builtInPipelines);
  checkPipelineNames(config, graph);
  const settings = resolveSettings(flags, config, path === undefined ? '.' : dirname(path), graph);
  return { graph, settings, reach: await findReach(graph.steps) };
}
