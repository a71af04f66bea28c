import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import type { Dataset, Job } from '@google-cloud/bigquery';
import { cloudFault } from '../lake/stores/faults.js';
import { type RetryPolicy, retrying } from '../lake/stores/requests.js';

/**
 * Sends a Parquet file, and returns the job that loads it. The client's own upload has no time limit and cannot be
 * aborted. This one is sent again when it stalls, under the same job id, so that BigQuery loads it at most once.
 */
export async function uploadParquet(
  dataset: Dataset,
  tableId: string,
  path: string,
  policy: RetryPolicy,
  signal: AbortSignal | undefined,
): Promise<Job> {
  const { bigQuery, location } = dataset;
  const { projectId } = bigQuery;
  const { silenceMs } = policy;
  const jobId = randomUUID();
  const load = {
    destinationTable: { projectId, datasetId: dataset.id, tableId },
    sourceFormat: 'PARQUET',
    parquetOptions: { enableListInference: true },
    // Without it, a decimal with more than 9 places would be rounded.
    decimalTargetTypes: ['NUMERIC', 'BIGNUMERIC'],
    createDisposition: 'CREATE_NEVER',
    writeDisposition: 'WRITE_APPEND',
  };
  const job = JSON.stringify({ configuration: { load }, jobReference: { projectId, jobId, location } });

  const send = async (cancelled: AbortSignal): Promise<string> => {
    const ending = new AbortController();
    const ended = new Promise<never>((_, reject) =>
      ending.signal.addEventListener('abort', () => reject(ending.signal.reason)),
    );
    const stalled = new DOMException(`the upload made no progress in ${silenceMs / 1000} s`, 'TimeoutError');
    const timer = setTimeout(() => ending.abort(stalled), silenceMs);
    cancelled.addEventListener('abort', () => ending.abort(cancelled.reason));
    async function* content(): AsyncIterable<Buffer> {
      for await (const chunk of createReadStream(path)) {
        timer.refresh();
        yield chunk;
      }
    }
    const body = Readable.from(content(), { objectMode: false });
    const part = (type: string, data: string | Readable) => ({
      headers: new Headers({ 'content-type': type }),
      content: data,
    });
    const request = bigQuery.authClient.request<{ jobReference: { jobId: string } }>({
      method: 'POST',
      url: `${bigQuery.apiEndpoint}/upload/bigquery/v2/projects/${projectId}/jobs?uploadType=multipart`,
      multipart: [part('application/json', job), part('application/octet-stream', body)],
      signal: ending.signal,
    });
    try {
      return (await Promise.race([ended, request])).data.jobReference.jobId;
    } catch (error) {
      // An earlier attempt arrived after all.
      if (cloudFault(error).status === 409) return jobId;
      throw error;
    } finally {
      clearTimeout(timer);
      body.on('error', () => {}).destroy();
    }
  };
  const started = await retrying({ ...policy, silenceMs: Number.POSITIVE_INFINITY }, send, signal);
  return bigQuery.job(started, location ? { location } : {});
}
