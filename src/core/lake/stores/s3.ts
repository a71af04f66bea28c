import { createReadStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { paginateListObjectsV2, S3 } from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { type Bucket, PART_BYTES, PARTS_AT_ONCE } from './bucket.js';
import { agentFor } from './proxy-agent.js';

/** Servers that are not Amazon's seldom have a host name for each bucket, and many get its newer checksums wrong. */
const OTHER_MAKERS = {
  forcePathStyle: true,
  requestChecksumCalculation: 'WHEN_REQUIRED',
  responseChecksumValidation: 'WHEN_REQUIRED',
} as const;

async function connect(): Promise<S3> {
  // The notice is about releases later than the one that Ingot pins.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const options = {
    maxAttempts: 1,
    followRegionRedirects: true,
    ...((process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL) && OTHER_MAKERS),
    requestHandler: { connectionTimeout: 10_000, httpAgent: agentFor('http'), httpsAgent: agentFor('https') },
  };
  const client = new S3(options);
  const region = await client.config.region().catch(() => undefined);
  return region ? client : new S3({ ...options, region: 'us-east-1' });
}

export async function openS3(Bucket: string): Promise<Bucket> {
  const client = await connect();
  return {
    credentials: 'AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, AWS_PROFILE or the role of this machine',
    async page(Prefix, MaxKeys, ContinuationToken, StartAfter) {
      const page = await client.listObjectsV2({ Bucket, Prefix, MaxKeys, ContinuationToken, StartAfter });
      const files = (page.Contents ?? []).map(({ Key = '', Size = 0, ETag = '' }) => ({
        path: Key,
        size: Size,
        version: ETag,
      }));
      return { files, next: page.NextContinuationToken };
    },
    async prefixes(Prefix) {
      const found: string[] = [];
      for await (const page of paginateListObjectsV2({ client }, { Bucket, Prefix, Delimiter: '/' }))
        found.push(...(page.CommonPrefixes ?? []).flatMap(({ Prefix }) => Prefix ?? []));
      return found;
    },
    async stat(Key) {
      const { ContentLength = 0, ETag = '' } = await client.headObject({ Bucket, Key });
      return { size: ContentLength, version: ETag };
    },
    async get(Key, from) {
      const Range = from?.offset ? `bytes=${from.offset}-` : undefined;
      return (await client.getObject({ Bucket, Key, Range, IfMatch: from?.version })).Body as Readable;
    },
    async put(Key, Body, onlyIfAbsent) {
      await client.putObject({ Bucket, Key, Body, IfNoneMatch: onlyIfAbsent ? '*' : undefined });
    },
    async upload(localPath, Key, signal) {
      const params = { Bucket, Key, Body: createReadStream(localPath) };
      const upload = new Upload({ client, params, partSize: PART_BYTES, queueSize: PARTS_AT_ONCE });
      signal.addEventListener('abort', () => void upload.abort());
      await upload.done().finally(() => params.Body.destroy());
    },
    async copy(from, Key) {
      const CopySource = `${Bucket}/${from}`.split('/').map(encodeURIComponent).join('/');
      await client.copyObject({ Bucket, Key, CopySource });
    },
    async delete(Key) {
      await client.deleteObject({ Bucket, Key });
    },
  };
}
