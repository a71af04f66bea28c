import { createWriteStream } from 'node:fs';
import { link, stat } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import pLimit from 'p-limit';
import { codeOf, UsageError } from '../../common/errors.js';
import type { Bucket, ObjectListing } from './bucket.js';
import type { FileCache, Pin } from './cache.js';
import { cloudFault } from './faults.js';
import { type RetryPolicy, resuming, retrying, STORE_RETRIES, within } from './requests.js';
import type { LocalFiles, Store, StoredFile, WriteOptions } from './store.js';

export const PROBE = '_ingot/put-if-absent';

const PAGE_SIZE = 1000;
const DOWNLOADS_AT_ONCE = 8;
/** A transfer that is slower than 100 kB a second counts as stalled. */
const SLOWEST_BYTES_PER_MS = 100;

const notFound = (error: unknown): undefined => {
  if (cloudFault(error).status !== 404) throw error;
};

/** A prefix in a bucket of any cloud. */
export class RemoteStore implements Store {
  #probed: Promise<void> | undefined;

  constructor(
    readonly url: string,
    readonly bucket: Bucket,
    /** Empty, or ends with `/`. */
    readonly prefix: string,
    readonly cache: FileCache,
    readonly retryPolicy: RetryPolicy = STORE_RETRIES,
  ) {}

  /** A missing file and a missing bucket look alike to a read, so this comes first. */
  async assertReachable(): Promise<void> {
    await retrying(this.retryPolicy, () => this.bucket.page(this.prefix, 1)).catch((error: unknown) => {
      const { status, isTransient, cause } = cloudFault(error);
      if (isTransient || status) throw this.#explain(error, 'list');
      throw new UsageError(`Cannot sign in to ${this.url} (${cause}): check ${this.bucket.credentials}.`);
    });
  }

  async list(folder: string, after = ''): Promise<StoredFile[]> {
    const prefix = this.prefix + (folder && `${folder}/`);
    const files: StoredFile[] = [];
    let page: ObjectListing | undefined;
    do {
      page = await this.#request('list', () =>
        this.bucket.page(prefix, PAGE_SIZE, page?.next, after ? prefix + after : undefined),
      );
      // Consoles make an empty object to stand for a folder.
      files.push(...page.files.filter(({ path }) => !path.endsWith('/') && path > prefix + after));
    } while (page.next);
    return files.map((file) => ({ ...file, path: file.path.slice(this.prefix.length) }));
  }

  async folders(folder: string): Promise<string[]> {
    const prefix = this.prefix + (folder && `${folder}/`);
    const found = await this.#request('list', () => this.bucket.prefixes(prefix));
    return found.map((path) => path.slice(prefix.length, -1));
  }

  async stat(path: string): Promise<StoredFile | undefined> {
    const found = await this.#request('read', () => this.bucket.stat(this.prefix + path).catch(notFound));
    return found && { path, ...found };
  }

  async read(path: string): Promise<Buffer | undefined> {
    return this.#request('read', () =>
      this.bucket
        .get(this.prefix + path)
        .then(buffer)
        .catch(notFound),
    );
  }

  async stream(path: string): Promise<Readable> {
    return Readable.from(this.#bytes(await this.#existing(path)), { objectMode: false });
  }

  async localize(paths: readonly string[], signal?: AbortSignal): Promise<LocalFiles> {
    const pins: Pin[] = [];
    let released = false;
    const release = (): void => {
      released = true;
      for (const pin of pins) pin.release();
    };
    const fetch = async (path: string): Promise<string> => {
      const file = released ? undefined : await this.#existing(path);
      if (!file || released) return '';
      const pin = this.cache.pin(file, (localPath, unwanted) =>
        pipeline(this.#bytes(file), createWriteStream(localPath), { signal: unwanted }),
      );
      pins.push(pin);
      return pin.ready;
    };
    const limit = pLimit(DOWNLOADS_AT_ONCE);
    try {
      const fetchAll = (): Promise<string[]> => Promise.all(paths.map((path) => limit(fetch, path)));
      return { paths: await within(Number.POSITIVE_INFINITY, signal, fetchAll), release };
    } catch (error) {
      release();
      throw error;
    }
  }

  async write(path: string, content: Buffer | string, { mayLag }: WriteOptions = {}): Promise<void> {
    const bytes = Buffer.from(content);
    await this.#probe();
    const put = (): Promise<void> =>
      this.bucket.put(this.prefix + path, bytes, false).catch((error: unknown) => {
        if (!mayLag || cloudFault(error).status !== 429) throw error;
      });
    await this.#request('write to', put, bytes.length);
  }

  async create(path: string, content: Buffer | string): Promise<boolean> {
    await this.#probe();
    return this.#request('write to', () => this.#putIfAbsent(path, content), content.length);
  }

  async upload(localPath: string, path: string, signal?: AbortSignal): Promise<void> {
    const { size } = await stat(localPath);
    await this.#probe();
    await this.#request(
      'write to',
      (ending) => this.bucket.upload(localPath, this.prefix + path, ending),
      size,
      signal,
    );
    // The next step often runs on this worker, and need not download what was just made here.
    const file = path.endsWith('.parquet') ? await this.stat(path) : undefined;
    const pin = file && this.cache.pin(file, (copy) => link(localPath, copy));
    await pin?.ready.then(pin.release, pin.release);
  }

  copy(from: string, to: string): Promise<void> {
    return this.#copy(from, to, this.bucket.copy);
  }

  /** Nothing looks for the new path while the old one is there, so the copy need not be atomic. */
  async move(from: string, to: string): Promise<void> {
    await this.#copy(from, to, this.bucket.copy ?? this.bucket.copyGradually);
    await this.delete(from);
  }

  async #copy(from: string, to: string, copy: Bucket['copy']): Promise<void> {
    if (copy) {
      const [{ size }] = await Promise.all([this.#existing(from), this.#probe()]);
      return this.#request('write to', () => copy(this.prefix + from, this.prefix + to).catch(gone(from)), size);
    }
    const { paths, release } = await this.localize([from]);
    await this.upload(paths[0] as string, to).finally(release);
  }

  delete(path: string): Promise<void> {
    return this.#request('delete from', () => this.bucket.delete(this.prefix + path).catch(notFound));
  }

  async #existing(path: string): Promise<StoredFile> {
    const file = await this.stat(path);
    if (!file) throw missing(path);
    return file;
  }

  async *#bytes({ path, size, version }: StoredFile): AsyncIterable<Buffer> {
    try {
      yield* resuming(this.retryPolicy, size, (offset) => this.bucket.get(this.prefix + path, { version, offset }));
    } catch (error) {
      throw [404, 412].includes(cloudFault(error).status ?? 0) ? missing(path) : this.#explain(error, 'read');
    }
  }

  async #putIfAbsent(path: string, content: Buffer | string): Promise<boolean> {
    try {
      await this.bucket.put(this.prefix + path, Buffer.from(content), true);
      return true;
    } catch (error) {
      const { status, isTransient } = cloudFault(error);
      if (status === 412 || (status === 409 && !isTransient && (await this.stat(path)))) return false;
      throw error;
    }
  }

  /** Some servers take the condition and ignore it, and there two writers would overwrite each other's commits. */
  #probe(): Promise<void> {
    const isRefused = (): Promise<boolean> =>
      this.#request('write to', () =>
        this.#putIfAbsent(PROBE, 'Ingot checks that this file cannot be created twice.\n').then(
          (created) => !created,
          (error: unknown) => (cloudFault(error).status === 501 ? false : Promise.reject(error)),
        ),
      );
    const probe = async (): Promise<void> => {
      if ((await isRefused()) || (await isRefused())) return;
      throw new UsageError(
        `${this.url} does not honour put-if-absent, so commits could be lost: use a store with conditional writes.`,
      );
    };
    this.#probed ??= probe().catch((error: unknown) => {
      this.#probed = undefined;
      throw error;
    });
    return this.#probed;
  }

  #request<T>(verb: string, send: (signal: AbortSignal) => Promise<T>, bytes = 0, signal?: AbortSignal): Promise<T> {
    const silenceMs = this.retryPolicy.silenceMs + Math.round(bytes / SLOWEST_BYTES_PER_MS);
    return retrying({ ...this.retryPolicy, silenceMs }, send, signal).catch((error: unknown) => {
      throw signal?.aborted ? signal.reason : this.#explain(error, verb);
    });
  }

  /** The SDK's error is not kept as the cause, because it holds the signed request. */
  #explain(error: unknown, verb: string): unknown {
    if (codeOf(error) === 'ENOENT') return error;
    const { status, cause, denied, isTransient } = cloudFault(error);
    const what = `Cannot ${verb} ${this.url}`;
    if (denied) return new UsageError(`${what}, as access is denied (${cause}): check ${this.bucket.credentials}.`);
    if (status === 404) return new UsageError(`${what}, as its bucket does not exist: check the name, or create it.`);
    return new (status && !isTransient ? UsageError : Error)(`${what}: ${cause}.`);
  }
}

function missing(path: string): Error {
  return Object.assign(new Error(`${path} was deleted or replaced while it was needed.`), { code: 'ENOENT' });
}

function gone(path: string): (error: unknown) => never {
  return (error) => {
    throw cloudFault(error).status === 404 ? missing(path) : error;
  };
}
