import pLimit from 'p-limit';
import { type MultiTransformContext, type Sql, sql } from '../../../index.js';
import type { Day } from '../source/index.js';
import { type Hour, trimHour } from './hour.js';
import { readEvents } from './read.js';
import { Trimmed } from './trim/index.js';

type Context = MultiTransformContext<Day, 'files' | 'events' | 'rejects'>;

const HOURS_AT_ONCE = 4;

/** Trims every hour. The first failure stops the others, and is thrown once they have stopped. */
async function trimHours(trimmed: Trimmed, { chunk, signal: outer, progress }: Context): Promise<Hour[]> {
  const stop = new AbortController();
  const signal = AbortSignal.any([outer, stop.signal]);
  const limit = pLimit(HOURS_AT_ONCE);
  const hours = chunk.files.map((file) =>
    limit(() => {
      signal.throwIfAborted();
      return trimHour(file, trimmed, { signal, progress });
    }),
  );
  try {
    return await Promise.all(hours);
  } finally {
    stop.abort();
    await Promise.allSettled([...hours, trimmed.files()]);
  }
}

function fileRow({ file, status, bytes, sha256, source, slow }: Hour): Sql {
  const events = source?.events ?? 0;
  const { records = events, rejects = 0, repaired = 0, nulled = new Map<string, number>() } = slow ?? {};
  const found = rejects + repaired > 0 ? 'damaged' : events > 0 ? 'ok' : 'empty';
  if (status === 'missing') return missingRows([file.hour]);
  return sql`SELECT ${file.hour}, ${found}, ${file.name}, ${bytes}, ${sha256}, ${records}, ${events}, ${rejects},
    ${repaired}, ${[...nulled.values()].reduce((sum, count) => sum + count, 0)}, ${[...nulled.keys()].sort()}`;
}

function missingRows(hours: readonly Date[]): Sql {
  return sql`SELECT unnest(${hours}::TIMESTAMPTZ[]) AS hour, 'missing' AS status, NULL AS file, NULL AS bytes,
    NULL AS sha256, NULL AS records, NULL AS events, NULL AS rejects, NULL AS repaired, NULL AS nulled,
    NULL AS nulled_fields`;
}

function readRejects(hours: readonly Hour[]): Sql {
  return sql`SELECT ${hours.map(({ file }) => file.hour)}[file_index::BIGINT + 1] AS file_hour, *
    FROM read_json(${sql.paths(hours.flatMap(({ slow }) => slow?.rejectsPath ?? []))}, format = 'newline_delimited',
      hive_partitioning = false,
      columns = {file: 'VARCHAR', "offset": 'BIGINT', length: 'BIGINT', reason: 'VARCHAR', start: 'VARCHAR'})`;
}

/** Loads one chunk of the source into bronze's three tables. */
export async function loadDay(context: Context): Promise<void> {
  const { chunk, scratch, write } = context;
  const trimmed = new Trimmed(scratch);
  const hours = await trimHours(trimmed, context);

  const hourOfSource = new Map(hours.map(({ source, file }) => [source?.id, file.hour]));
  const sources = Array.from({ length: trimmed.sourceCount }, (_, id) => hourOfSource.get(id) ?? null);
  if (hours.some(({ source }) => source?.events)) await write('events', readEvents(await trimmed.files(), sources));
  const withRejects = hours.filter(({ slow }) => slow?.rejects);
  if (withRejects.length > 0) await write('rejects', readRejects(withRejects));
  await write('files', sql.join([missingRows(chunk.missing), ...hours.map(fileRow)], sql` UNION ALL `));
}
