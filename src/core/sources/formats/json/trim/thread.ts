// What each thread of the pool runs.
import { createHash } from 'node:crypto';
import { closeSync, openSync, readSync, writeFileSync } from 'node:fs';
import { compressSync } from 'snappy';
import { MARK } from './footer.js';
import { gunzip } from './gunzip.js';
import { Irregular, refuse } from './loops.js';
import { type WrittenGroup, writeRowGroup } from './pages.js';
import { Picker } from './picker.js';

/** A local file of records, a line each, as plain text or gzip. */
export interface Text {
  path: string;
  stampMs: number | undefined;
  lineLimit: number;
  mustBeGzip: boolean;
}

export interface Job {
  /** A `Plan` as JSON, which is quick to send and to compare. */
  plan: string;
  texts: Text[];
  /** Gets the start of a Parquet file: all but the footer. */
  target: string;
}

/** A file that was trimmed whole. The size and digest are of the file as it is stored. */
export interface Taken {
  records: number;
  bytes: number;
  sha256: string;
}

export interface Outcome {
  /** For each text. Nothing, if its packing or a line was irregular. */
  taken: (Taken | undefined)[];
  groups: WrittenGroup[];
}

const BLOCK_BYTES = 1 << 18;
/** Just below a size at which the picker's buffer doubles. */
const HELD_BYTES = 62 << 20;
/** A picker that a huge line has taken past this is replaced. */
const KEPT_MEMORY_BYTES = 512 << 20;
/** A file that unpacks to more than this many times its size is left to `writeText`, which enforces the real limit. */
const USUAL_RATIO = 100;
const GZIP_MARK = Buffer.from([0x1f, 0x8b]);

/** The last job's, unless that failed. */
let spare: { plan: string; picker: Picker } | undefined;
const plainBlock = Buffer.alloc(BLOCK_BYTES);

function isGzipFile(file: number): boolean {
  const head = Buffer.alloc(GZIP_MARK.length);
  readSync(file, head, 0, head.length, 0);
  return head.equals(GZIP_MARK);
}

function trimText(
  { path, stampMs, lineLimit, mustBeGzip }: Text,
  picker: Picker,
  flush: () => void,
): Taken | undefined {
  const file = openSync(path, 'r');
  const hash = createHash('sha256');
  let [bytes, unpackedBytes] = [0, 0];
  function read(buffer: Buffer): number {
    let length = 0;
    for (let got = -1; got !== 0 && length < buffer.length; length += got) {
      got = readSync(file, buffer, length, buffer.length - length, bytes + length);
    }
    bytes += length;
    hash.update(buffer.subarray(0, length));
    return length;
  }
  function write(block: Buffer): void {
    unpackedBytes += block.length;
    if (unpackedBytes > USUAL_RATIO * (bytes + BLOCK_BYTES)) refuse();
    picker.write(block);
    if (picker.heldBytes >= HELD_BYTES) flush();
  }
  try {
    picker.start(lineLimit, stampMs);
    if (mustBeGzip || isGzipFile(file)) gunzip({ read, write });
    else
      for (let length = read(plainBlock); length > 0; length = read(plainBlock)) write(plainBlock.subarray(0, length));
    picker.end();
    return { records: picker.records, bytes, sha256: hash.digest('hex') };
  } catch (error) {
    if (error instanceof Irregular) return undefined;
    throw error;
  } finally {
    closeSync(file);
  }
}

/** A text that is declined leaves rows behind, so the others are then trimmed again without it. */
function trimTexts(texts: readonly (Text | undefined)[], target: string, picker: Picker): Outcome {
  const groups: WrittenGroup[] = [];
  function flush(): void {
    for (const rowGroup of picker.takeRowGroups())
      groups.push(writeRowGroup(target, picker.plan.columns, rowGroup, compressSync));
  }
  writeFileSync(target, MARK);
  const taken = texts.map((text) => text && trimText(text, picker, flush));
  if (texts.some((text, index) => text && !taken[index])) {
    picker.dropRecords();
    const sound = texts.map((text, index) => taken[index] && text);
    return trimTexts(sound, target, picker);
  }
  flush();
  return { taken, groups };
}

export default function trim({ plan, texts, target }: Job): Outcome {
  const picker = spare?.plan === plan ? spare.picker : new Picker(JSON.parse(plan));
  spare = undefined;
  const outcome = trimTexts(texts, target, picker);
  if (picker.memoryBytes <= KEPT_MEMORY_BYTES) spare = { plan, picker };
  return outcome;
}
