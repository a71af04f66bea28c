import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { type FileMetadata, type GetFilesOptions, Storage } from '@google-cloud/storage';
import type { Bucket } from './bucket.js';

const describe = ({ size, generation }: FileMetadata) => ({ size: Number(size), version: String(generation) });

function connect(): Storage {
  const isEmulated = process.env.STORAGE_EMULATOR_HOST !== undefined;
  // Without a project's name the client would go looking for one, even for an emulator.
  const storage = new Storage({ retryOptions: { autoRetry: false }, ...(isEmulated && { projectId: 'emulator' }) });
  // Google's other clients take the variable as a host. This one leaves out the API's path for all but uploads.
  if (isEmulated) storage.baseUrl = `${storage.apiEndpoint}/storage/v1`;
  return storage;
}

export function openGcs(name: string): Bucket {
  const bucket = connect().bucket(name);
  return {
    credentials: 'GOOGLE_APPLICATION_CREDENTIALS, "gcloud auth application-default login" or the service account',
    async page(prefix, maxResults, pageToken, startOffset) {
      const query = {
        prefix,
        maxResults,
        autoPaginate: false,
        ...(pageToken && { pageToken }),
        ...(startOffset && { startOffset }),
      };
      const [files, next] = await bucket.getFiles(query);
      return {
        files: files.map((file) => ({ path: file.name, ...describe(file.metadata) })),
        next: (next as GetFilesOptions | null)?.pageToken,
      };
    },
    async prefixes(prefix) {
      const found: string[] = [];
      for (let query: GetFilesOptions | null = { prefix, delimiter: '/' }; query; ) {
        const [, next, answer] = await bucket.getFiles({ ...query, autoPaginate: false });
        found.push(...((answer as { prefixes?: string[] }).prefixes ?? []));
        query = next as GetFilesOptions | null;
      }
      return found;
    },
    stat: async (key) => describe((await bucket.file(key).getMetadata())[0]),
    async get(key, from) {
      const body = bucket
        .file(key, from && { generation: from.version })
        .createReadStream({ decompress: false, ...(from?.offset && { start: from.offset }) });
      // The first read sends the request, and the stream is not safe to destroy until that is answered.
      body.on('error', () => {}).read(0);
      await once(body, 'response');
      return body;
    },
    put: (key, content, onlyIfAbsent) =>
      bucket
        .file(key)
        .save(content, { resumable: false, ...(onlyIfAbsent && { preconditionOpts: { ifGenerationMatch: 0 } }) }),
    upload: (localPath, key, signal) =>
      pipeline(createReadStream(localPath), bucket.file(key).createWriteStream({ resumable: false }), { signal }),
    async copy(from, to) {
      await bucket.file(from).copy(bucket.file(to));
    },
    async delete(key) {
      await bucket.file(key).delete();
    },
  };
}
