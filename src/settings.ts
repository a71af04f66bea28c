import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { isUsageError, messageOf, UsageError } from './errors.js';
import { Graph } from './graph/graph.js';
import type { Config } from './graph/project.js';

/** Settings as they are typed on the command line. Each has an `INGOT_*` variable of the same name. */
export interface Flags {
  config?: string;
  lake?: string;
  /** `location` for every pipeline, or `pipeline=location`. */
  source?: string[];
  /** `name=value` for every pipeline. */
  set?: string[];
  taskQueue?: string;
  retain?: string;
  slots?: string;
  concurrency?: string;
  threads?: string;
  memory?: string;
  scratch?: string;
  cache?: string;
  dataset?: string;
}

export interface Settings {
  lake: string;
  source(pipeline: string): string | undefined;
  setting(pipeline: string, name: string): string | undefined;
  taskQueue: string;
  retainMs: number;
  slots: number;
  concurrency: number;
  threads: number | undefined;
  memory: number | undefined;
  scratch: string | undefined;
  cacheBytes: number | undefined;
  dataset: string | undefined;
}

export interface Project {
  graph: Graph;
  settings: Settings;
}

const CONFIG_FILES = ['ingot.config.ts', 'ingot.config.mts', 'ingot.config.js', 'ingot.config.mjs'];

interface Measure {
  units: Record<string, number>;
  least: number;
  example: string;
}

const COUNT: Measure = { units: { '': 1 }, least: 1, example: 'a whole number, 1 or more' };
const DURATION: Measure = {
  units: { s: 1e3, m: 6e4, h: 36e5, d: 864e5 },
  least: 0,
  example: 'a time such as 0s, 12h or 7d',
};
const SIZE: Measure = {
  units: { mb: 1e6, gb: 1e9, mib: 2 ** 20, gib: 2 ** 30 },
  least: 1,
  example: 'a size such as 500MB or 2GB',
};

function variable(...words: string[]): string | undefined {
  const name = words
    .join('_')
    .replace(/([a-z])([A-Z])/g, '$1_$2')
    .replaceAll('-', '_');
  return process.env[`INGOT_${name.toUpperCase()}`] || undefined;
}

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

function pairs(entries: readonly string[], isName: (name: string) => boolean): Map<string, string> {
  return new Map(
    entries.map((entry) => {
      const name = entry.slice(0, Math.max(0, entry.indexOf('=')));
      return isName(name) ? [name, entry.slice(name.length + 1)] : ['', entry];
    }),
  );
}

function resolveSettings(flags: Flags, config: Config, folder: string, graph: Graph): Settings {
  const located = (path: string | undefined): string | undefined =>
    !path || path.includes('://') ? path : resolve(folder, path);
  const measure = (
    name: 'retain' | 'slots' | 'concurrency' | 'threads' | 'memory' | 'cache',
    kind: Measure,
  ): number | undefined => {
    const text = flags[name] ?? variable(name) ?? config[name];
    if (text === undefined) return undefined;
    const [, amount, unit = ''] = /^(\d+|\d*\.\d+(?= ?[a-z])) ?([a-z]*)$/.exec(String(text).toLowerCase()) ?? [];
    const value = Number(amount) * (kind.units[unit] ?? Number.NaN);
    if (value >= kind.least) return value;
    throw new UsageError(`The setting "${name}" must be ${kind.example}, not "${text}".`);
  };

  const sources = pairs(flags.source ?? [], (name) => graph.pipelines.some((pipeline) => pipeline.name === name));
  const own = pairs(flags.set ?? [], (name) => name !== '');
  if (own.has('')) throw new UsageError(`--set takes name=value, not "${own.get('')}".`);
  if (flags.lake === '' || [...sources.values()].includes(''))
    throw new UsageError('--lake and --source cannot be empty.');
  const slots = measure('slots', COUNT) ?? Math.min(8, Math.max(3, Math.ceil(availableParallelism() / 2)));
  return {
    lake: flags.lake ?? variable('lake') ?? (located(config.lake ?? 'lake') as string),
    source: (pipeline) =>
      sources.get(pipeline) ??
      sources.get('') ??
      variable('source', pipeline) ??
      variable('source') ??
      located(config.sources?.[pipeline]),
    setting: (pipeline, name) => own.get(name) ?? variable(pipeline, name) ?? config.settings?.[pipeline]?.[name],
    taskQueue: flags.taskQueue ?? variable('taskQueue') ?? config.taskQueue ?? 'ingot',
    retainMs: measure('retain', DURATION) ?? 0,
    slots,
    concurrency: measure('concurrency', COUNT) ?? Math.max(8, 2 * slots),
    threads: measure('threads', COUNT),
    memory: measure('memory', SIZE),
    scratch: flags.scratch ?? variable('scratch') ?? located(config.scratch),
    cacheBytes: measure('cache', SIZE),
    dataset: flags.dataset ?? variable('dataset') ?? config.dataset,
  };
}

/** Loads the assets, and the settings from flags, then variables, then the configuration file. */
export async function loadProject(flags: Flags): Promise<Project> {
  const named = flags.config ?? variable('config');
  if (named !== undefined && !existsSync(named))
    throw new UsageError(`The configuration file ${named} does not exist.`);
  const path = named ?? CONFIG_FILES.find((name) => existsSync(name));
  const config = path === undefined ? {} : await importConfig(resolve(path));
  const graph = new Graph(config.pipelines ?? (await import('./assets/index.js')).builtInPipelines);
  return { graph, settings: resolveSettings(flags, config, path === undefined ? '.' : dirname(path), graph) };
}
