// A large file is cut where records are likely to start, and threads read the segments on that guess. Their work counts
// only if the segment before did end between records. Anything else, and so every error, is read by the file's own parser.
import { availableParallelism } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import type { Piscina } from 'piscina';
import { type Checkpoint, PARSERS, type Parser, type TextFormat } from './parser.js';
import { REJECT_LIMIT, type Reading } from './reading.js';
import { Unreadable } from './records.js';
import { removeFiles } from './spool.js';
import type { Job, Outcome } from './thread.js';

/** Threads cannot load TypeScript, so this is the built file even when the sources are run. */
const THREAD = new URL('../../../../../dist/core/sources/formats/readers/thread.js', import.meta.url);
const THREAD_IDLE_MS = 5000;
/** Starting threads takes longer than reading this many segments. */
const SEGMENTS_ALONE = 2;

export interface Pace {
  segmentBytes: number;
  /** How long a file must be for its plain records to go to DuckDB as they are. */
  fastBytes: number;
  longBytes: number;
  /** 1 reads everything on the main thread. */
  threads: number;
}

interface Segment {
  bytes: Buffer;
  isLast: boolean;
  from?: Checkpoint | undefined;
  outcome?: Promise<Outcome | undefined> | undefined;
}

let pool: Promise<Piscina<Job, Outcome | undefined>> | undefined;

async function runInThread(job: Job): Promise<Outcome | undefined> {
  pool ??= import('piscina').then(
    ({ Piscina }) =>
      new Piscina({
        filename: THREAD.href,
        // A loader for TypeScript would load each module twice.
        execArgv: [],
        minThreads: 0,
        maxThreads: availableParallelism(),
        idleTimeout: THREAD_IDLE_MS,
      }),
  );
  return (await pool).run(job);
}

/** The offset of the last character, which may be incomplete. */
function lastCharacter(bytes: Buffer): number {
  return bytes.findLastIndex((byte) => (byte & 0xc0) !== 0x80);
}

async function* segmentsOf(blocks: AsyncIterable<Buffer>, parser: Parser, size: number): AsyncIterable<Segment> {
  let held: Buffer[] = [];
  let length = 0;
  for await (const block of blocks) {
    if (length >= size) {
      const bytes = Buffer.concat(held);
      const cut = parser.lastStart(bytes) || lastCharacter(bytes);
      yield { bytes: bytes.subarray(0, cut), isLast: false };
      [held, length] = [[bytes.subarray(cut)], 0];
    }
    held.push(block);
    length += block.length;
  }
  yield { bytes: Buffer.concat(held), isLast: true };
}

/** Reads a file's UTF-8 into `reading`. After each segment it gives the line that it has reached. */
export async function* readText(
  format: TextFormat,
  blocks: AsyncIterable<Buffer>,
  reading: Reading,
  { segmentBytes, fastBytes, longBytes, threads }: Pace,
): AsyncIterable<number> {
  const parser = new (await PARSERS[format]())(reading);
  const ahead: Segment[] = [];
  const { shortcuts } = reading;
  shortcuts.fastBytes = fastBytes;

  function start(segment: Segment, from: Checkpoint): void {
    const { shape, conventions, spool } = reading;
    const { settings, evidence, orderOfSiblings } = conventions;
    const known = structuredClone({ from, evidence, shortcuts });
    const job = { format, shape: shape.options, settings, orderOfSiblings, folder: spool.folder, ...known };
    segment.from = known.from;
    segment.outcome = runInThread({ ...job, segment: segment.bytes });
    // It is awaited in its turn.
    segment.outcome.catch(() => {});
  }

  async function finish({ bytes, isLast, from, outcome }: Segment): Promise<number> {
    const done = await outcome;
    const isWithinLimit = done && reading.rejects.length + done.harvest.rejects.length <= REJECT_LIMIT;
    if (isWithinLimit && isDeepStrictEqual(parser.checkpoint?.context, from?.context)) {
      reading.merge(done.harvest, parser.line);
      reading.linesSkipped += done.lines;
    } else {
      removeFiles(done?.harvest.files ?? []);
      try {
        parser.write(bytes, isLast);
      } catch (error) {
        if (!(error instanceof Unreadable) || error.line === undefined) throw error;
        throw new Unreadable(error.message, error.line + reading.linesSkipped);
      }
    }
    return parser.line + reading.linesSkipped;
  }

  try {
    let count = 0;
    for await (const segment of segmentsOf(blocks, parser, segmentBytes)) {
      shortcuts.isFast ||= segment.bytes.length >= fastBytes;
      shortcuts.isLong ||= segment.bytes.length >= longBytes;
      const from = threads > 1 && ++count > SEGMENTS_ALONE && !segment.isLast ? parser.checkpoint : undefined;
      if (from) start(segment, from);
      ahead.push(segment);
      while (ahead.length > (from ? threads + 1 : 0)) yield await finish(ahead.shift() as Segment);
    }
  } finally {
    for (const { outcome } of ahead) removeFiles((await outcome?.catch(() => undefined))?.harvest.files ?? []);
  }
}
