import { setMaxListeners } from 'node:events';
import pLimit from 'p-limit';
import { JsonTrimmer, type MultiTransformContext, type Sql, sql } from '../../../index.js';
import type { Day } from '../source/index.js';
import { type Hour, trimHour } from './hour.js';
import { FILE_COLUMNS, LAYOUT } from './layout.js';
import { readEvents } from './read.js';

type Context = MultiTransformContext<Day, 'files' | 'events' | 'rejects'>;

const HOURS_AT_ONCE = 4;
const SMALL_DAY_BYTES = 64 << 20;

/** The hours of a small day are offered to the trimmer together, so that they share a job and its row groups. */
function hoursAtOnce({ files }: Day): number {
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  return bytes > 0 && bytes <= SMALL_DAY_BYTES ? files.length : HOURS_AT_ONCE;
}

/** Trims every hour. The first failure stops the others, and is thrown once they have stopped. */
async function trimHours(trimmer: JsonTrimmer, { chunk, scratch, signal: outer, progress }: Context): Promise<Hour[]> {
  const stop = new AbortController();
  const signal = AbortSignal.any([outer, stop.signal]);
  setMaxListeners(0, signal);
  const [limit, inTurn] = [pLimit(hoursAtOnce(chunk)), pLimit(HOURS_AT_ONCE)];
  const hours = chunk.files.map((file) =>
    limit(() => {
      signal.throwIfAborted();
      return trimHour(file, trimmer, { scratch, signal, progress, inTurn, keepCorrupt: chunk.keepCorrupt });
    }),
  );
  try {
    return await Promise.all(hours);
  } finally {
    stop.abort();
    await Promise.allSettled(hours);
  }
}

function fileRow({ file: { hour, name }, status, bytes, sha256, events, slow }: Hour): object {
  if (status === 'missing') return { hour, status };
  const { records = events, rejects = 0, repaired = 0, nulled = new Map<string, number>() } = slow ?? {};
  return {
    ...{ hour, file: name, bytes, sha256, records, events, rejects, repaired },
    status: rejects + repaired > 0 ? 'damaged' : events > 0 ? 'ok' : 'empty',
    nulled: [...nulled.values()].reduce((sum, count) => sum + count, 0),
    nulled_fields: [...nulled.keys()].sort(),
  };
}

/** As one text, which DuckDB reads many times as fast as it does a list of literals or a union of rows. */
function readFiles(hours: readonly Hour[], missing: readonly Date[]): Sql {
  const rows = JSON.stringify([...missing.map((hour) => ({ hour, status: 'missing' })), ...hours.map(fileRow)]);
  return sql`SELECT unnest(from_json(${rows}, ${JSON.stringify([FILE_COLUMNS])}), max_depth := 2)`;
}

function readRejects(hours: readonly Hour[]): Sql {
  return sql`SELECT ${hours.map(({ file }) => file.hour)}[file_index::BIGINT + 1] AS file_hour, *
    FROM read_json(${sql.paths(hours.flatMap(({ slow }) => slow?.rejectsPath ?? []))}, format = 'newline_delimited',
      hive_partitioning = false,
      columns = {file: 'VARCHAR', "offset": 'BIGINT', length: 'BIGINT', reason: 'VARCHAR', start: 'VARCHAR'})`;
}

/** Loads one chunk of the source into bronze's three tables. */
export async function loadDay(context: Context): Promise<void> {
  const { chunk, db, write } = context;
  const trimmer = new JsonTrimmer(LAYOUT, context);
  const hours = await trimHours(trimmer, context);
  for (const { file, slow } of hours) {
    const message = `${file.name} is corrupt or fails its checksum, so its events may be garbled`;
    if (slow?.unverified) context.report({ code: 'corruptData', count: slow.unverified, message });
  }

  if (hours.some(({ events }) => events > 0)) await write('events', await readEvents(db, await trimmer.rows()));
  const withRejects = hours.filter(({ slow }) => slow?.rejects);
  if (withRejects.length > 0) await write('rejects', readRejects(withRejects));
  await write('files', readFiles(hours, chunk.missing));
}
