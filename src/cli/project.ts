import { existsSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isUsageError, messageOf, UsageError } from '../core/common/errors.js';
import { formatLocation, locationOfFrame } from '../core/compile/binding/location.js';
import { compileProject, makeGraph } from '../core/compile/compile-project.js';
import { isProjectFile, projectFrames } from '../core/compile/frames.js';
import { findReach } from '../core/compile/reach/index.js';
import type { LoadedProject } from '../core/compile/reader.js';
import { whileLoading } from '../core/compile/reads/watch.js';
import { findSettingNames } from '../core/compile/setting-names.js';
import { type Config, validateConfig } from '../core/define/project.js';
import { validateProject } from '../core/define/validate-project.js';
import { storeAnswersIn } from '../core/engine/analysis/answers.js';
import { type Flags, type Project, resolveSettings, variable } from '../core/plan/settings.js';

const CONFIG_FILES = ['ingot.config.ts', 'ingot.config.mts', 'ingot.config.js', 'ingot.config.mjs'];
const ANALYSIS_CACHE = '.ingot/analysis.cache';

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
let onImport = (_url: string): void => {};

async function registerLoaders(): Promise<void> {
  (await import('tsx/esm/api')).register({ onImport: (url) => onImport(url) });
  (await import('tsx/cjs/api')).register();
}

/** The configuration, and the project's own modules that were loaded for it. */
async function importConfig(path: string, onFile?: (path: string) => void): Promise<[Config, string[]]> {
  const modules = new Set<string>();
  const add = (file: string): void => {
    if (isProjectFile(file)) modules.add(file);
    onFile?.(file);
  };
  onImport = (url) => url.startsWith('file:') && add(fileURLToPath(url));
  const { cache } = createRequire(import.meta.url);
  const required = new Set(Object.keys(cache));
  try {
    loaders ??= registerLoaders();
    await loaders;
    const module = await whileLoading(() => import(pathToFileURL(path).href), onFile);
    // In a project that is not an ES module, the default export arrives wrapped once more.
    const config = module.default?.default ?? module.default;
    if (typeof config !== 'object') throw new Error('it needs "export default defineConfig({ ... })"');
    // The loader has posted its imports from another thread. Only a whole turn of the event loop is sure to deliver them.
    await setImmediate();
    await setImmediate();
    for (const file of Object.keys(cache)) if (!required.has(file) && existsSync(file)) add(file);
    return [config, [realpathSync(path), ...[...modules].sort()]];
  } catch (error) {
    throw explain(path, error);
  }
}

/** Node loads a module once, so only the first import of a configuration shows its modules. */
const imported = new Map<string, [Config, string[]]>();

/** The whole path of the project's configuration file, if it has one. */
export function findConfig(flags: Flags): string | undefined {
  const named = flags.config ?? variable('config');
  if (named !== undefined && !existsSync(named))
    throw new UsageError(`The configuration file ${named} does not exist.`);
  const path = named ?? CONFIG_FILES.find((name) => existsSync(name));
  return path && resolve(path);
}

/** Loads the assets and the settings. `onFile` gets each file that the project imports, then or later, or reads as it loads. */
export async function loadProject(flags: Flags, onFile?: (path: string) => void): Promise<Project & LoadedProject> {
  const path = findConfig(flags);
  if (path !== undefined) storeAnswersIn(join(dirname(path), ANALYSIS_CACHE));
  const [config, modules] = path === undefined ? [{}, []] : (imported.get(path) ?? (await importConfig(path, onFile)));
  if (path !== undefined) imported.set(path, [config, modules]);
  validateConfig(config);
  const graph = makeGraph(config.pipelines ?? (await import('../assets/index.js')).builtInPipelines);
  validateProject(config, graph);
  const settings = resolveSettings(flags, config, path === undefined ? '.' : dirname(path), graph);
  compileProject({ graph, settings });
  return {
    graph,
    settings,
    reach: await findReach(graph.steps, modules),
    settingNames: findSettingNames(config, modules),
  };
}
