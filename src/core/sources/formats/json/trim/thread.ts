// What each thread of the pool runs.
import { createHash, randomUUID } from 'node:crypto';
import { rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { ParquetFile } from '../../../../engine/parquet.js';
import { readAt, readRange } from '../../../files/bytes.js';
import { compressionOf, SIGNATURE_BYTES, unpacked } from '../../../files/packing/compression.js';
import { PackingError } from '../../../files/packing/errors.js';
import { freedAfterUse } from './free.js';
import { Irregular } from './loops.js';
import { writeRecords } from './parquet.js';
import { Picker } from './picker.js';

/** A local file of records, a line each. It may be packed. */
export interface LinesFile {
  path: string;
  stampMs: number | undefined;
  lineLimit: number;
  mustBeGzip: boolean;
}

export interface TrimJob {
  /** A `Plan` as JSON, which is quick to send and to compare. */
  plan: string;
  sources: LinesFile[];
  /** Gets the Parquet files. */
  folder: string;
}

/** A file that was trimmed whole. The size and digest are of the file as it is stored. */
export interface Taken {
  records: number;
  bytes: number;
  sha256: string;
}

export interface TrimResult {
  /** For each source. Nothing, if its packing or a line was irregular. */
  taken: (Taken | undefined)[];
  files: ParquetFile[];
  /** Of the thread's picker. */
  memoryBytes: number;
}

/** The records of one Parquet file. Just below a size at which the picker's buffer doubles. */
const HELD_BYTES = 62 << 20;
/** A picker that a huge line has taken past this is replaced. */
const KEPT_MEMORY_BYTES = 512 << 20;

/** The last job's, unless that failed. */
let spare: { plan: string; picker: Picker } | undefined;

async function trimFile(source: LinesFile, picker: Picker, flush: () => Promise<void>): Promise<Taken | undefined> {
  const { path, stampMs, lineLimit, mustBeGzip } = source;
  const file = await stat(path);
  if (!file.isFile()) return undefined;
  if (mustBeGzip && compressionOf(readAt(path, 0, SIGNATURE_BYTES)) !== 'gzip') return undefined;
  const hash = createHash('sha256');
  let bytes = 0;
  async function* stored(): AsyncGenerator<Buffer> {
    // With a size, the stream allocates no more than it reads.
    for await (const block of readRange(path, 0, file.size)) {
      hash.update(block);
      bytes += block.length;
      yield block;
    }
  }
  try {
    picker.start(lineLimit, stampMs);
    for await (const block of freedAfterUse(unpacked(stored()))) {
      picker.write(block);
      if (picker.heldBytes >= HELD_BYTES) await flush();
    }
    picker.end();
    return { records: picker.records, bytes, sha256: hash.digest('hex') };
  } catch (error) {
    if (error instanceof Irregular || error instanceof PackingError) return undefined;
    throw error;
  }
}

/** A file that is declined leaves rows behind, so the others are then trimmed again without it. */
async function trimFiles(sources: (LinesFile | undefined)[], folder: string, picker: Picker): Promise<TrimResult> {
  const taken: TrimResult['taken'] = [];
  const files: ParquetFile[] = [];
  const flush = async (): Promise<void> => {
    if (picker.heldRecords > 0) files.push(await writeRecords(picker, join(folder, randomUUID())));
  };
  for (const source of sources) taken.push(source && (await trimFile(source, picker, flush)));
  if (sources.every((source, index) => !source || taken[index])) {
    await flush();
    return { taken, files, memoryBytes: picker.memoryBytes };
  }
  picker.dropRecords();
  await Promise.all(files.map(({ path }) => rm(path)));
  const sound = sources.map((source, index) => taken[index] && source);
  return trimFiles(sound, folder, picker);
}

export default async function trim({ plan, sources, folder }: TrimJob): Promise<TrimResult> {
  const picker = spare?.plan === plan ? spare.picker : new Picker(JSON.parse(plan));
  spare = undefined;
  const result = await trimFiles(sources, folder, picker);
  if (picker.memoryBytes <= KEPT_MEMORY_BYTES) spare = { plan, picker };
  return result;
}
