// What each thread of the pool runs.
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { threadId } from 'node:worker_threads';
import { workerData } from 'piscina';
import { Trimmer } from './trimmer.js';

export interface Job {
  /** Whole lines, and their slack. */
  text: Uint8Array;
  source: number;
  folder: string;
}

/** What a job added to the file of one type. */
export interface Addition {
  path: string;
  /** The indexes of the fields that its lines have. */
  fields: number[];
  longestLine: number;
}

/** Nothing, if a line was irregular. */
export type Outcome = { events: number; additions: Addition[] } | undefined;

const trimmer = new Trimmer(workerData);

export default function trim({ text, source, folder }: Job): Outcome {
  const events = trimmer.trim(Buffer.from(text.buffer, text.byteOffset, text.length), source);
  if (events === undefined) return undefined;
  const additions = trimmer.lines.flatMap(({ bytes, used, longest }, type) => {
    if (bytes.length === 0) return [];
    const path = join(folder, `${String(type).padStart(3, '0')}-${threadId}.json`);
    appendFileSync(path, bytes);
    return { path, fields: [...used.keys()].filter((field) => used[field]), longestLine: longest };
  });
  return { events, additions };
}
