import type { Chart } from './charts/index.js';
import { linkFolders } from './link.js';
import type { Asset, AssetFolder } from './model.js';
import { ownerOf, validate } from './schema/parts.js';
import { CONFIG, PIPELINE } from './schema/project.js';

/** A Temporal Schedule that starts `scheduledRun`. */
export interface Schedule {
  id: string;
  /** Five fields. */
  cron: string;
  /** The IANA time zone of the cron. Default: UTC. */
  zone?: string;
  /** How long a period must have been over before a tick builds it, such as `2h`, so that late data is in it. */
  delay?: `${number}${'s' | 'm' | 'h' | 'd'}`;
  /** What to build. Default: the pipeline. */
  select?: string;
  /** A selection to publish to BigQuery or PostgreSQL after a run in which nothing failed. */
  publish?: string;
}

export interface Pipeline {
  /** The first part of its assets' keys. */
  name: string;
  description?: string;
  /** What they are made from is found through their inputs, and need not be listed. */
  assets: readonly (Asset | AssetFolder)[];
  schedules?: readonly Schedule[];
  /** Shown on the pipeline's page of `ingot ui`. */
  charts?: readonly Chart[];
  /** Writes generated input under an empty folder, for trying the pipeline out. */
  sample?(folder: string): Promise<void>;
}

/** What `ingot.config.ts` exports. Flags and `INGOT_*` variables override it; paths are relative to the file. */
export interface Config {
  /** Default: the built-in pipelines. */
  pipelines?: readonly Pipeline[];
  /** A folder or a bucket prefix. Default: `lake`. */
  lake?: string;
  /** Each pipeline's source, by the pipeline's name. */
  sources?: Readonly<Record<string, string>>;
  /** Each pipeline's own settings, by the pipeline's name. */
  settings?: Readonly<Record<string, Readonly<Record<string, string>>>>;
  /** Default: `ingot`. */
  taskQueue?: string;
  /** How long replaced files stay for time travel, such as `7d`. Default: not at all. */
  retain?: string;
  /** How many steps one worker runs at once. */
  slots?: number;
  /** How many steps one backfill hands out at once, to all workers together. */
  concurrency?: number;
  /** DuckDB's threads in one worker. */
  threads?: number;
  /** DuckDB's memory in one worker, such as `2GB`. */
  memory?: string;
  /** About how many rows one chunk of a step with `chunkBy` reads. Default: 4 million for each GB of `memory`. */
  chunkRows?: number;
  /** How often a running step reports to Temporal, such as `30s`. Default: `1s`. */
  heartbeat?: string;
  /** A local folder for spills and unfinished files. */
  scratch?: string;
  /** How much of a bucket a worker keeps on its disk, such as `10GB`. */
  cache?: string;
  /** Where to publish in BigQuery, as `project.dataset`. */
  dataset?: string;
  /** Where to publish in PostgreSQL, such as `postgres://user@host/database`. */
  publishUrl?: string;
  /** Default: `public`. */
  publishSchema?: string;
}

function validatePipeline(definition: Pipeline): void {
  validate(ownerOf('pipeline', definition, 'name'), PIPELINE, definition);
}

/** A configuration need not have come through `defineConfig`, nor its pipelines through `pipeline`. */
export function validateConfig(config: Config): void {
  validate('The configuration', CONFIG, config);
  for (const definition of config.pipelines ?? []) validatePipeline(definition);
}

export function pipeline(definition: Pipeline): Pipeline {
  validatePipeline(definition);
  // A test may use its assets without a project.
  linkFolders([definition]);
  return definition;
}

export function defineConfig(config: Config): Config {
  validateConfig(config);
  return config;
}
