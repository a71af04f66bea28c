import type { RecordLocator } from '../sinks.js';
import { blocksOf, type Split, type SplitJob } from './job.js';

const [NEWLINE, SPACE] = [10, 32];

/** Finds records in a file that DuckDB has read as one to a line, with no need to parse any. */
export async function locateByLine(job: SplitJob, sink: RecordLocator): Promise<Split> {
  let line = 0;
  let pending: Buffer[] = [];
  function take(bytes: Buffer, start: number, end: number): void {
    line++;
    let first = start;
    while (first < end && (bytes[first] as number) <= SPACE) first++;
    if (first < end && !sink.skip())
      sink.add({ names: [], values: [], line, text: bytes.toString('utf8', first, end).trimEnd() });
  }
  for await (const [block, isLast] of blocksOf(job)) {
    pending.push(block);
    if (!isLast && !block.includes(NEWLINE)) continue;
    const bytes = Buffer.concat(pending);
    let start = 0;
    for (let end = bytes.indexOf(NEWLINE); end >= 0; start = end + 1, end = bytes.indexOf(NEWLINE, start))
      take(bytes, start, end);
    if (isLast) take(bytes, start, bytes.length);
    pending = [bytes.subarray(start)];
  }
  return {};
}
