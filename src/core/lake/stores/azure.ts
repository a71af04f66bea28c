import type { Readable } from 'node:stream';
import { BlobServiceClient, StorageSharedKeyCredential } from '@azure/storage-blob';
import { UsageError } from '../../common/errors.js';
import { type Bucket, PART_BYTES, PARTS_AT_ONCE } from './bucket.js';

const OPTIONS = { retryOptions: { maxTries: 1 } };

// A listing gives an ETag without its quotes, and a header with them.
const unquoted = (etag = ''): string => etag.replaceAll('"', '');

function fromConnectionString(text: string): BlobServiceClient {
  try {
    return BlobServiceClient.fromConnectionString(text, OPTIONS);
  } catch {
    throw new UsageError('AZURE_STORAGE_CONNECTION_STRING is not a connection string: copy it again, whole.');
  }
}

/** The variables are those of the Azure CLI. `host` is the account's, where the location names one. */
async function connect(host: string | undefined): Promise<BlobServiceClient> {
  const { env } = process;
  const named = host?.split('.')[0];
  if (env.AZURE_STORAGE_CONNECTION_STRING) {
    const service = fromConnectionString(env.AZURE_STORAGE_CONNECTION_STRING);
    if (!named || !service.accountName || named === service.accountName) return service;
    throw new UsageError(`AZURE_STORAGE_CONNECTION_STRING is for the account ${service.accountName}, not ${named}.`);
  }
  const account = named ?? (env.AZURE_STORAGE_ACCOUNT || env.AZURE_STORAGE_ACCOUNT_NAME);
  if (!account) {
    throw new UsageError('az:// needs an account: set AZURE_STORAGE_ACCOUNT or AZURE_STORAGE_CONNECTION_STRING.');
  }
  // ADLS Gen2 is reached through its Blob endpoint too: there a file appears in one step, as a commit must.
  const blobHost = host?.includes('.') ? host.replace('.dfs.', '.blob.') : `${account}.blob.core.windows.net`;
  const endpoint = env.AZURE_STORAGE_SERVICE_ENDPOINT || `https://${blobHost}`;
  const key = env.AZURE_STORAGE_KEY || env.AZURE_STORAGE_ACCOUNT_KEY;
  if (key) return new BlobServiceClient(endpoint, new StorageSharedKeyCredential(account, key), OPTIONS);
  const token = env.AZURE_STORAGE_SAS_TOKEN?.replace(/^\?/, '');
  if (token) return new BlobServiceClient(`${endpoint}?${token}`, undefined, OPTIONS);
  const { DefaultAzureCredential } = await import('@azure/identity');
  return new BlobServiceClient(endpoint, new DefaultAzureCredential(), OPTIONS);
}

export async function openAzure(authority: string): Promise<Bucket> {
  const [name = '', host] = authority.split('@');
  const container = (await connect(host)).getContainerClient(name);
  const blob = (key: string) => container.getBlockBlobClient(key);
  return {
    credentials: 'AZURE_STORAGE_CONNECTION_STRING, AZURE_STORAGE_KEY, AZURE_STORAGE_SAS_TOKEN or "az login"',
    async page(prefix, maxPageSize, continuationToken, startFrom) {
      const pages = container
        .listBlobsFlat({ prefix, includeMetadata: true, ...(startFrom && { startFrom }) })
        .byPage({ maxPageSize, ...(continuationToken && { continuationToken }) });
      for await (const { segment, continuationToken: next } of pages) {
        const files = segment.blobItems
          // ADLS Gen2 lists its folders as empty blobs.
          .filter(({ metadata }) => metadata?.hdi_isfolder !== 'true')
          .map(({ name: path, properties: { contentLength = 0, etag } }) => ({
            path,
            size: contentLength,
            version: unquoted(etag),
          }));
        return { files, next: next || undefined };
      }
      return { files: [], next: undefined };
    },
    async prefixes(prefix) {
      const found: string[] = [];
      for await (const { kind, name } of container.listBlobsByHierarchy('/', { prefix }))
        if (kind === 'prefix') found.push(name);
      return found;
    },
    async stat(key) {
      const { contentLength = 0, etag } = await blob(key).getProperties();
      return { size: contentLength, version: unquoted(etag) };
    },
    async get(key, from) {
      const conditions = from ? { ifMatch: `"${from.version}"` } : {};
      return (await blob(key).download(from?.offset, undefined, { conditions })).readableStreamBody as Readable;
    },
    async put(key, content, onlyIfAbsent) {
      await blob(key).upload(content, content.length, { conditions: onlyIfAbsent ? { ifNoneMatch: '*' } : {} });
    },
    async upload(localPath, key, abortSignal) {
      const parts = { blockSize: PART_BYTES, maxSingleShotSize: PART_BYTES, concurrency: PARTS_AT_ONCE };
      await blob(key).uploadFile(localPath, { ...parts, abortSignal });
    },
    async copyGradually(from, to) {
      await (await blob(to).beginCopyFromURL(blob(from).url, { intervalInMs: 200 })).pollUntilDone();
    },
    async delete(key) {
      // Azure refuses to delete a blob and keep its snapshots.
      await blob(key).delete({ deleteSnapshots: 'include' });
    },
  };
}
