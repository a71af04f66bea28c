import { StringDecoder } from 'node:string_decoder';
import { setImmediate } from 'node:timers/promises';
import { BLOCK_BYTES, type HeadedFile, readAt } from '../../files/bytes.js';
import type { Reject } from '../faults.js';
import type { Layout } from '../layout.js';
import type { ReaderSettings } from '../settings.js';
import type { RecordSink } from '../sinks.js';

/** Where a file's records are, as an asset's options say. */
export interface RecordOptions {
  sheet?: string | RegExp | undefined;
  records?: string | undefined;
  delimiter?: string | undefined;
  mergedCells?: Readonly<Record<string, 'repeat' | 'once' | undefined>> | undefined;
}

/** One local file to split into records. Text is UTF-8. */
export interface SplitJob extends HeadedFile {
  scratch: string;
  options: ReaderSettings & RecordOptions;
  sink: RecordSink;
  /** Split only the start, to find the layout by which DuckDB can read the whole. */
  isHeadOnly: boolean;
  /** Takes the share of the file that is done, and throws if the run is cancelled. */
  progress(share: number): void;
}

/** What a splitter has learned about a file, besides its records. */
export interface Split {
  /** Absent if DuckDB's strict reader would not read the file as the splitter does. */
  layout?: Layout | undefined;
  /** Of a copy that DuckDB is to read in the file's place. */
  path?: string;
  hasSemicolons?: boolean;
  /** It has a header below its first, which DuckDB would count as a record. */
  hasLaterHeader?: boolean;
  /** The paths at which wrappers had records. */
  listPaths?: readonly string[];
  /** Objects that are empty pages if some wrapper has records at one of these paths, and otherwise rejects. */
  emptyPages?: readonly (Reject & { paths: readonly string[] })[];
}

/** The file's blocks, of which the first is its head. */
export async function* blocksOf(job: SplitJob): AsyncIterable<[block: Buffer, isLast: boolean]> {
  for (let offset = 0; ; ) {
    const length = offset === 0 ? job.head.length : Math.min(BLOCK_BYTES, job.bytes - offset);
    // A copy of the head, because a splitter may write to its blocks.
    const block = offset === 0 ? Buffer.from(job.head) : readAt(job.path, offset, length);
    offset += length;
    yield [block, offset === job.bytes];
    if (offset === job.bytes || job.isHeadOnly) return;
    job.progress(offset / job.bytes);
    await setImmediate();
  }
}

export async function* textOf(job: SplitJob): AsyncIterable<[text: string, isLast: boolean]> {
  const decoder = new StringDecoder();
  for await (const [block, isLast] of blocksOf(job)) yield [decoder.write(block), isLast];
}
