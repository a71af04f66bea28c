import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { UsageError } from '../common/errors.js';
import type { Reach } from '../compile/reach/tracer.js';
import type { Graph } from '../define/graph.js';
import type { Step } from '../define/model.js';
import type { Config } from '../define/project.js';
import { assertBranchName } from '../lake/branch-folder.js';

/** Settings as they are typed on the command line. Each has an `INGOT_*` variable of the same name. */
export interface Flags {
  config?: string;
  lake?: string;
  branch?: string;
  /** Set by the commands that build or plan. Any other refuses a branch that does not exist. */
  mayCreateBranch?: boolean;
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
  chunkRows?: string;
  heartbeat?: string;
  scratch?: string;
  cache?: string;
  dataset?: string;
  publishUrl?: string;
  publishSchema?: string;
}

export interface Settings {
  lake: string;
  /** Whether a flag or a variable chose the lake, and not the project. */
  isLakeNamed: boolean;
  branch: string | undefined;
  mayCreateBranch: boolean;
  source(pipeline: string): string | undefined;
  setting(pipeline: string, name: string): string | undefined;
  taskQueue: string;
  /** Without it, the lake's own retention applies. */
  retainMs: number | undefined;
  slots: number;
  concurrency: number;
  threads: number | undefined;
  memory: number | undefined;
  chunkRows: number | undefined;
  heartbeatMs: number;
  scratch: string | undefined;
  cacheBytes: number | undefined;
  dataset: string | undefined;
  /** It may hold a password, so it is never shown. */
  publishUrl: string | undefined;
  publishSchema: string;
}

export interface Project {
  graph: Graph;
  settings: Settings;
  /** For each transform without a `version`, its code as it was when the project was loaded. */
  reach: ReadonlyMap<Step, Reach>;
}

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
const INTERVAL: Measure = { ...DURATION, least: 1000, example: 'a time of 1s or more, such as 30s' };
const SIZE: Measure = {
  units: { mb: 1e6, gb: 1e9, mib: 2 ** 20, gib: 2 ** 30 },
  least: 1,
  example: 'a size such as 500MB or 2GB',
};

/** The `INGOT_*` variable that some words name. */
export function variable(...words: string[]): string | undefined {
  const name = words
    .join('_')
    .replace(/([a-z])([A-Z])/g, '$1_$2')
    .replaceAll('-', '_');
  return process.env[`INGOT_${name.toUpperCase()}`] || undefined;
}

function pairs(entries: readonly string[], isName: (name: string) => boolean): Map<string, string> {
  return new Map(
    entries.map((entry) => {
      const name = entry.slice(0, Math.max(0, entry.indexOf('=')));
      return isName(name) ? [name, entry.slice(name.length + 1)] : ['', entry];
    }),
  );
}

/** Flags come first, then variables, then the configuration file, whose paths are relative to `folder`. */
export function resolveSettings(flags: Flags, config: Config, folder: string, graph: Graph): Settings {
  const located = (path: string | undefined): string | undefined =>
    !path || path.includes('://') ? path : resolve(folder, path);
  const measure = (
    name: 'retain' | 'slots' | 'concurrency' | 'threads' | 'memory' | 'cache' | 'chunkRows' | 'heartbeat',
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
  const branch = flags.branch ?? variable('branch');
  if (branch !== undefined) assertBranchName(branch);
  const slots = measure('slots', COUNT) ?? Math.min(8, Math.max(4, Math.ceil(availableParallelism() / 2)));
  return {
    lake: flags.lake ?? variable('lake') ?? (located(config.lake ?? 'lake') as string),
    isLakeNamed: (flags.lake ?? variable('lake')) !== undefined,
    branch,
    mayCreateBranch: flags.mayCreateBranch ?? false,
    source: (pipeline) =>
      sources.get(pipeline) ??
      sources.get('') ??
      variable('source', pipeline) ??
      variable('source') ??
      located(config.sources?.[pipeline]),
    setting: (pipeline, name) => own.get(name) ?? variable(pipeline, name) ?? config.settings?.[pipeline]?.[name],
    taskQueue: flags.taskQueue ?? variable('taskQueue') ?? config.taskQueue ?? 'ingot',
    retainMs: measure('retain', DURATION),
    slots,
    concurrency: measure('concurrency', COUNT) ?? Math.max(8, 2 * slots),
    threads: measure('threads', COUNT),
    memory: measure('memory', SIZE),
    chunkRows: measure('chunkRows', COUNT),
    heartbeatMs: measure('heartbeat', INTERVAL) ?? 1000,
    scratch: flags.scratch ?? variable('scratch') ?? located(config.scratch),
    cacheBytes: measure('cache', SIZE),
    dataset: flags.dataset ?? variable('dataset') ?? config.dataset,
    publishUrl: flags.publishUrl ?? variable('publishUrl') ?? config.publishUrl,
    publishSchema: flags.publishSchema ?? variable('publishSchema') ?? config.publishSchema ?? 'public',
  };
}
