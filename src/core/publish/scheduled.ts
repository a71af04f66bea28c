import type { Attempt } from '../build/chunk.js';
import { UsageError } from '../common/errors.js';
import type { Workspace } from '../plan/workspace.js';
import { withoutSources } from './stale.js';

/** Publishes a schedule's selection to each destination that the worker has. */
export async function publishScheduled(given: Workspace, selection: string, attempt: Attempt): Promise<void> {
  // What a source has gained since the run listed it is the next tick's work.
  const workspace = withoutSources(given);
  const { dataset, publishUrl } = workspace.settings;
  if (dataset === undefined && publishUrl === undefined) {
    throw new UsageError(
      'Publishing needs a dataset or a database: give the workers INGOT_DATASET for BigQuery, or INGOT_PUBLISH_URL for PostgreSQL.',
    );
  }
  if (publishUrl !== undefined) await (await import('./postgres.js')).publishToPostgres(workspace, selection, attempt);
  if (dataset !== undefined)
    await (await import('./bigquery.js')).publishToBigQuery(workspace, selection, dataset, attempt);
}
