import type { Attempt } from '../build/chunk.js';
import { UsageError } from '../common/errors.js';
import type { Workspace } from '../plan/workspace.js';

/** Publishes a schedule's selection to each destination that the worker has. */
export async function publishScheduled(workspace: Workspace, selection: string, attempt: Attempt): Promise<void> {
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
