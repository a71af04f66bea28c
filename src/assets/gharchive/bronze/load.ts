import { type MultiTransformContext, type Sql, sql } from '../../../index.js';
import type { Day } from '../source/index.js';
import { type Hour, inBatches } from './batches.js';
import { isRefusal, readEvents, type TextFile } from './read.js';
import { type Rewritten, rewrite } from './rewrite.js';

type Context = MultiTransformContext<Day, 'files' | 'events' | 'rejects'>;

const asText = ({ file, path }: Hour): TextFile => ({ hour: file.hour, path });

async function unlessRefused<T>(reading: Promise<T>): Promise<T | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (isRefusal(error)) return undefined;
    throw error;
  }
}

/** Writes a batch's events: all at once as they are, or else after rewriting the files that need it. */
async function writeEvents(hours: readonly Hour[], slow: Map<Hour, Rewritten>, context: Context): Promise<Sql> {
  const { db, write, signal, progress } = context;
  const writeAll = (): Promise<Sql> => write('events', readEvents(hours.map((hour) => slow.get(hour) ?? asText(hour))));
  const repair = async (hour: Hour): Promise<void> => {
    progress(`rewriting ${hour.file.name}`);
    slow.set(hour, await rewrite(hour, signal));
  };

  for (const hour of hours) if (hour.status === 'damaged') await repair(hour);
  const written = await unlessRefused(writeAll());
  if (written) return written;
  const suspects = hours.filter((hour) => !slow.has(hour));
  for (const hour of suspects) {
    const trial = sql`SELECT count(COLUMNS(*)) FROM (${readEvents([asText(hour)])})`;
    if (suspects.length === 1 || !(await unlessRefused(db.rows(trial)))) await repair(hour);
  }
  return writeAll();
}

function fileRow({ file, status, bytes, sha256 }: Hour, events: number, slow: Rewritten | undefined): Sql {
  const { records = events, rejects = 0, repaired = 0, nulled = new Map<string, number>() } = slow ?? {};
  const found = rejects + repaired > 0 ? 'damaged' : events > 0 ? 'ok' : 'empty';
  if (status === 'missing') return sql`SELECT ${file.hour} AS hour, 'missing' AS status`;
  return sql`SELECT ${file.hour} AS hour, ${found} AS status, ${file.name} AS file, ${bytes} AS bytes,
    ${sha256} AS sha256, ${records} AS records, ${events} AS events, ${rejects} AS rejects, ${repaired} AS repaired,
    ${[...nulled.values()].reduce((sum, count) => sum + count, 0)} AS nulled, ${[...nulled.keys()].sort()} AS nulled_fields`;
}

function readRejects(files: readonly Rewritten[]): Sql {
  return sql`SELECT ${files.map(({ hour }) => hour)}[file_index::BIGINT + 1] AS file_hour, *
    FROM read_json(${sql.paths(files.map(({ rejectsPath }) => rejectsPath))}, format = 'newline_delimited',
      hive_partitioning = false,
      columns = {file: 'VARCHAR', "offset": 'BIGINT', length: 'BIGINT', reason: 'VARCHAR', start: 'VARCHAR'})`;
}

/** Writes a batch's events and rejects, and returns its rows for `files`. */
async function loadBatch(batch: readonly Hour[], context: Context): Promise<Sql[]> {
  const readable = batch.filter(({ status }) => status === 'whole' || status === 'damaged');
  const slow = new Map<Hour, Rewritten>();
  const counts = new Map<number, number>();
  if (readable.length > 0) {
    const events = await writeEvents(readable, slow, context);
    const query = sql`SELECT file_hour AS hour, count(*) AS count FROM ${events} GROUP BY hour`;
    for (const { hour, count } of await context.db.rows<{ hour: Date; count: bigint }>(query)) {
      counts.set(hour.getTime(), Number(count));
    }
  }
  const withRejects = [...slow.values()].filter(({ rejects }) => rejects > 0);
  if (withRejects.length > 0) await context.write('rejects', readRejects(withRejects));
  return batch.map((hour) => fileRow(hour, counts.get(hour.file.hour.getTime()) ?? 0, slow.get(hour)));
}

/** Loads one chunk of the source into bronze's three tables. */
export async function loadDay(context: Context, batchBytes?: number): Promise<void> {
  const { files, missing } = context.chunk;
  const rows = [
    sql`SELECT unnest(${missing}::TIMESTAMPTZ[]) AS hour, 'missing' AS status, NULL AS file, NULL AS bytes, NULL AS sha256,
      NULL AS records, NULL AS events, NULL AS rejects, NULL AS repaired, NULL AS nulled, NULL AS nulled_fields`,
  ];
  await inBatches(files, context, async (batch) => void rows.push(...(await loadBatch(batch, context))), batchBytes);
  await context.write('files', sql.join(rows, sql` UNION ALL BY NAME `));
}
