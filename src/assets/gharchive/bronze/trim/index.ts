// The fast path. Nine tenths of an event are not wanted, and DuckDB would coerce a value of the wrong type, so threads
// check each line and keep only its wanted fields. They decline a text that the slow path must rewrite first.
import { availableParallelism } from 'node:os';
import type { Piscina } from 'piscina';
import { TextDeclined } from '../../../../index.js';
import { EVENT_TYPES } from '../../event-types.js';
import type { Field } from '../../fields.js';
import { RECORD_LIMIT } from '../../source/index.js';
import { OLD_FIELDS } from '../eras.js';
import { FIELDS, shapeOf } from '../layout.js';
import { TextFeed } from './text-feed.js';
import type { Job, Outcome } from './thread.js';
import type { TrimPlan } from './trimmer.js';

export type { TextFeed };

export const LAYOUT: TrimPlan = {
  shape: shapeOf([...FIELDS, ...OLD_FIELDS.map((path): Field => ({ path, kind: 'present' }))]),
  fields: FIELDS,
  types: Object.keys(EVENT_TYPES).sort(),
};

/** Made from thread.ts at build time. */
const THREAD_BUNDLE = new URL('../../../../../dist/trim-thread.js', import.meta.url);
const THREAD_IDLE_MS = 10_000;

let pool: Promise<Piscina<Job, Outcome>> | undefined;

async function startPool(): Promise<Piscina<Job, Outcome>> {
  const { Piscina } = await import('piscina');
  return new Piscina({
    filename: THREAD_BUNDLE.href,
    workerData: LAYOUT,
    minThreads: 0,
    maxThreads: availableParallelism(),
    idleTimeout: THREAD_IDLE_MS,
  });
}

/** A file with the trimmed events of one type, from any number of sources. */
export interface TrimmedFile {
  path: string;
  fields: Set<number>;
  longestLine: number;
}

/** A folder of trimmed events. A source that fails leaves its lines behind, so a reader names the sources it wants. */
export class Trimmed {
  readonly #files = new Map<string, TrimmedFile>();
  readonly #jobs = new Set<Promise<Outcome>>();
  sourceCount = 0;

  constructor(readonly folder: string) {}

  newSource(lineLimit = RECORD_LIMIT): TextFeed {
    const id = this.sourceCount++;
    return new TextFeed(id, lineLimit, (text) => this.#add(text, id));
  }

  /** The files in the order of their types, once no thread is writing to them. */
  async files(): Promise<TrimmedFile[]> {
    await Promise.allSettled(this.#jobs);
    return [...this.#files.values()].sort((a, b) => (a.path < b.path ? -1 : 1));
  }

  async #add(text: Buffer, source: number): Promise<number> {
    pool ??= startPool();
    const job = pool.then((threads) => threads.run({ text, source, folder: this.folder }));
    this.#jobs.add(job);
    const outcome = await job.finally(() => this.#jobs.delete(job));
    if (!outcome) throw new TextDeclined('A line is not a plain event.');
    for (const { path, fields, longestLine } of outcome.additions) {
      const file = this.#files.get(path) ?? { path, fields: new Set(), longestLine };
      for (const field of fields) file.fields.add(field);
      this.#files.set(path, { ...file, longestLine: Math.max(file.longestLine, longestLine) });
    }
    return outcome.events;
  }
}
