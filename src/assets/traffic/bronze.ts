import { json } from 'node:stream/consumers';
import { acceptedValues, asset, DataError, notNull, type SourceFile, toBatches } from '../../index.js';
import { noLongerListed, OVERDUE_DAYS } from './checks.js';
import { FILE_BYTES } from './limits.js';
import { snapshots } from './source.js';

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
    noLongerListed,
  ],
  async transform(_, { chunk, signal, progress }) {
    if (chunk.kind === 'saved') return toBatches(columns, await readSaved(chunk.file));
    if (chunk.kind === 'imported') return toBatches(columns, chunk.responses);
    // Octokit loads only when a snapshot is taken.
    const { takeSnapshot } = await import('./snapshot.js');
    return toBatches(columns, takeSnapshot(chunk, { signal, progress }));
  },
});
