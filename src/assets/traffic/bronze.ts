import { json } from 'node:stream/consumers';
import {
  acceptedValues,
  asset,
  check,
  DataError,
  note,
  notNull,
  type SourceFile,
  type Sql,
  sql,
  toBatches,
  warning,
} from '../../index.js';
import { IS_IMPORTED } from './identify.js';
import { FILE_BYTES } from './limits.js';
import { snapshots } from './source.js';

/** Half of the 14 days that GitHub keeps. */
const OVERDUE_DAYS = 7;

const columns = {
  snapshot_at: 'timestamp',
  fetched_at: 'timestamp',
  repo_id: 'long',
  repo_name: 'string',
  endpoint: 'string',
  status: 'integer',
  body: 'string',
  error: 'string',
} as const;

const lastSnapshot = (table: Sql): Sql => sql`(SELECT max(snapshot_at) FROM ${table} WHERE NOT ${IS_IMPORTED})`;

const refused = check(
  'repos that the last snapshot could not save',
  ({ table }) => sql`
    SELECT repo_name, min(concat_ws(' ', status, error)) AS error FROM ${table}
    WHERE snapshot_at = ${lastSnapshot(table)} AND error IS NOT NULL GROUP BY repo_name`,
);

// The table stays fresh while any repo is saved, so the others need a warning of their own.
const overdue = check(
  `repos not saved for ${OVERDUE_DAYS} days or more, of the 14 that GitHub keeps`,
  ({ table }) => sql`
    SELECT repo_name, max(days) AS days FROM (
      SELECT
        arg_max(repo_name, fetched_at) AS repo_name,
        date_diff('day', coalesce(max(snapshot_at) FILTER (error IS NULL), min(snapshot_at)), max(snapshot_at)) AS days
      FROM ${table} WHERE NOT ${IS_IMPORTED} GROUP BY coalesce(repo_id::VARCHAR, repo_name), endpoint
      HAVING max(snapshot_at) = ${lastSnapshot(table)})
    WHERE days >= ${OVERDUE_DAYS} GROUP BY repo_name`,
);

const dropped = check(
  'repos saved in the last 30 days that are no longer listed',
  ({ table }) => sql`
    SELECT arg_max(repo_name, fetched_at) AS repo_name, max(snapshot_at)::DATE AS last_listed FROM ${table}
    WHERE repo_id IS NOT NULL GROUP BY repo_id
    HAVING bool_or(error IS NULL)
      AND ${lastSnapshot(table)} - max(snapshot_at) BETWEEN INTERVAL 1 microsecond AND INTERVAL 30 days`,
);

async function readSaved(file: SourceFile): Promise<object[]> {
  if (file.size > FILE_BYTES) throw new DataError(`${file.path} is over 200 MB: split it.`);
  const rows = await json(await file.stream()).catch((error: Error) => {
    if (!(error instanceof SyntaxError)) throw error;
  });
  if (Array.isArray(rows)) return rows;
  throw new DataError(`${file.path} is not a JSON array of responses in UTF-8.`);
}

export const responses = asset({
  key: 'traffic/bronze/responses',
  description: "Every response of GitHub's traffic API as it was received. It cannot be fetched again.",
  source: snapshots,
  appendOnly: true,
  freshness: {
    days: OVERDUE_DAYS,
    message: 'GitHub keeps only 14 days of traffic, so run "ingot backfill traffic" now.',
  },
  columns,
  checks: [
    notNull('snapshot_at', 'fetched_at', 'repo_name', 'endpoint'),
    acceptedValues('endpoint', ['repos', 'views', 'clones', 'referrers', 'paths']),
    warning(refused),
    warning(overdue),
    note(dropped),
  ],
  async transform(_, { chunk, signal, progress }) {
    if (chunk.kind === 'saved') return toBatches(columns, await readSaved(chunk.file));
    if (chunk.kind === 'imported') return toBatches(columns, chunk.responses);
    // Octokit loads only when a snapshot is taken.
    const { takeSnapshot } = await import('./snapshot.js');
    return toBatches(columns, takeSnapshot(chunk, { signal, progress }));
  },
});
