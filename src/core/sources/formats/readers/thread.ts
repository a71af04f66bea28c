// Runs in a worker thread.
import { isDeepStrictEqual } from 'node:util';
import { Conventions, type DateOrder, type Evidence } from './conventions.js';
import { type Checkpoint, PARSERS, type TextFormat } from './parser.js';
import { type Harvest, Reading, type Shortcuts } from './reading.js';
import { Unreadable } from './records.js';
import type { ReaderSettings } from './settings.js';
import { Shape, type ShapeOptions } from './shape.js';
import { removeFiles } from './spool.js';

export interface Job {
  format: TextFormat;
  segment: Uint8Array;
  from: Checkpoint;
  shape: ShapeOptions;
  settings: ReaderSettings;
  evidence: Evidence;
  orderOfSiblings: DateOrder | undefined;
  folder: string;
  shortcuts: Shortcuts;
}

export interface Outcome {
  harvest: Harvest;
  lines: number;
}

/** Reads a segment as if it came straight after the checkpoint. Gives nothing unless it ends at the same kind of place. */
export default async function readSegment(job: Job): Promise<Outcome | undefined> {
  const conventions = new Conventions(job.settings, job.evidence, job.orderOfSiblings);
  const reading = new Reading(new Shape(job.shape), conventions, job.folder);
  reading.shortcuts = job.shortcuts;
  const parser = new (await PARSERS[job.format]())(reading, job.from);
  try {
    parser.write(Buffer.from(job.segment.buffer, job.segment.byteOffset, job.segment.length), false);
    if (isDeepStrictEqual(parser.checkpoint?.context, job.from.context))
      return { harvest: reading.harvest(), lines: parser.line - 1 };
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
  }
  removeFiles(reading.spool.files);
  return undefined;
}
