import { randomUUID } from 'node:crypto';
import type { Stats } from 'node:fs';
import { copyFile, open } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { codeOf, UsageError } from '../../common/errors.js';
import { flush, link, mkdir, readdir, readFile, realpath, rename, rmdir, stat, unlink } from './file-system.js';
import type { LocalFiles, Store, StoredFile, WriteOptions } from './store.js';

/** Where a file waits until it is whole. Anything here may be deleted at any time: its writer starts again. */
export const PARTIAL_FOLDER = '_ingot/partial';

const WRITE_ATTEMPTS = 5;
const ROUND_SIZE = 100;
const NO_LINK_CODES: unknown[] = ['EXDEV', 'EPERM', 'ENOTSUP', 'ENOSYS'];

function unlessAbsent(error: unknown): undefined {
  if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR' || codeOf(error) === 'ELOOP') return undefined;
  throw error;
}

function describe(path: string, { size, mtimeMs }: Stats): StoredFile {
  return { path, size, version: `${size}-${mtimeMs}` };
}

async function linkOrCopy(from: string, to: string): Promise<void> {
  await link(from, to).catch((error: unknown) => {
    if (!NO_LINK_CODES.includes(codeOf(error))) throw error;
    return copyFile(from, to);
  });
  await flush(to, 'r+');
}

/** Starting all of a large folder's entries at once would take far more memory than their results. */
async function inRounds<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (let first = 0; first < items.length; first += ROUND_SIZE)
    results.push(...(await Promise.all(items.slice(first, first + ROUND_SIZE).map(work))));
  return results;
}

export class DiskStore implements Store {
  readonly url: string;

  constructor(root: string) {
    this.url = resolve(root);
  }

  async list(folder: string, after = ''): Promise<StoredFile[]> {
    const files = await inRounds(await this.paths(folder, after), (path) => this.stat(path));
    return files.filter((file) => file !== undefined);
  }

  async paths(folder: string, after = ''): Promise<string[]> {
    const paths: string[] = [];
    const real = (path: string): Promise<string | undefined> => realpath(this.#local(path)).catch(unlessAbsent);
    const visit = async (path: string, ancestors: readonly string[], isBelowLink: boolean): Promise<void> => {
      // Links are followed, but not one that leads back to a folder on the way here.
      if (isBelowLink && (await Promise.all(ancestors.map(real))).includes(await real(path))) return;
      const entries = await readdir(this.#local(path), { withFileTypes: true }).catch(unlessAbsent);
      const below: (() => Promise<void>)[] = [];
      for (const entry of entries ?? []) {
        if (path === folder && entry.name <= after) continue;
        const child = path ? `${path}/${entry.name}` : entry.name;
        if (entry.isFile()) paths.push(child);
        else if (entry.isDirectory()) below.push(() => visit(child, [...ancestors, path], isBelowLink));
        else if (entry.isSymbolicLink()) below.push(() => follow(child, [...ancestors, path]));
      }
      await inRounds(below, (descend) => descend());
    };
    const follow = async (path: string, ancestors: readonly string[]): Promise<void> => {
      const stats = await stat(this.#local(path)).catch(unlessAbsent);
      if (stats?.isFile()) paths.push(path);
      else if (stats?.isDirectory()) await visit(path, ancestors, ancestors.length > 0);
    };
    await follow(folder, []);
    return paths;
  }

  async folders(folder: string): Promise<string[]> {
    const entries = (await readdir(this.#local(folder), { withFileTypes: true }).catch(unlessAbsent)) ?? [];
    return entries.filter((entry) => !entry.isFile()).map(({ name }) => name);
  }

  async stat(path: string): Promise<StoredFile | undefined> {
    const stats = await stat(this.#local(path)).catch(unlessAbsent);
    return stats?.isFile() ? describe(path, stats) : undefined;
  }

  read(path: string): Promise<Buffer | undefined> {
    return readFile(this.#local(path)).catch(unlessAbsent);
  }

  async stream(path: string): Promise<Readable> {
    const handle = await open(this.#local(path));
    // Told where the end is, a read allocates only what it will fill, and none is spent on finding it.
    const { size } = await handle.stat();
    return handle.createReadStream({ highWaterMark: 1 << 20, end: Math.max(0, size - 1) });
  }

  async localize(paths: readonly string[]): Promise<LocalFiles> {
    return { paths: paths.map((path) => this.#local(path)), release: () => {} };
  }

  write(path: string, content: Buffer | string, options?: WriteOptions): Promise<void> {
    return this.#place(path, (partial) => flush(partial, 'wx', content), rename, options);
  }

  async create(path: string, content: Buffer | string): Promise<boolean> {
    try {
      // A rename would overwrite, and an exclusive open would show a half-written file.
      await this.#place(
        path,
        (partial) => flush(partial, 'wx', content),
        (partial, target) => this.#link(partial, target),
      );
      return true;
    } catch (error) {
      if (codeOf(error) === 'EEXIST') return false;
      throw error;
    }
  }

  upload(localPath: string, path: string): Promise<void> {
    return this.#place(path, (partial) => linkOrCopy(localPath, partial), rename);
  }

  copy(from: string, to: string): Promise<void> {
    return this.upload(this.#local(from), to);
  }

  async move(from: string, to: string): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        await mkdir(dirname(this.#local(to)), { recursive: true });
        await rename(this.#local(from), this.#local(to));
        break;
      } catch (error) {
        // A table's folder may be a link to another disk.
        if (codeOf(error) === 'EXDEV') {
          await this.copy(from, to);
          break;
        }
        // Another process's clean-up may have taken the empty folder.
        if (codeOf(error) !== 'ENOENT' || attempt === WRITE_ATTEMPTS) throw error;
      }
    }
    await this.delete(from);
  }

  async delete(path: string): Promise<void> {
    await unlink(this.#local(path)).catch(unlessAbsent);
    // As in a bucket, a folder exists only while it holds something.
    for (let folder = dirname(path); folder !== '.'; folder = dirname(folder)) {
      const removed = await rmdir(this.#local(folder)).then(
        () => true,
        () => false,
      );
      if (!removed) return;
    }
  }

  async #link(partial: string, target: string): Promise<void> {
    await link(partial, target).catch((error: unknown) => {
      if (!NO_LINK_CODES.includes(codeOf(error))) throw error;
      throw new UsageError(
        `The lake ${this.url} needs hard links to commit safely, and its disk refuses them (${codeOf(error)}): put the whole lake on one disk that has them, or in a bucket.`,
      );
    });
  }

  #local(path: string): string {
    return join(this.url, path);
  }

  async #place(
    path: string,
    fill: (partial: string) => Promise<void>,
    move: (partial: string, target: string) => Promise<void>,
    { mayLag }: WriteOptions = {},
  ): Promise<void> {
    const target = this.#local(path);
    for (let attempt = 1; ; attempt++) {
      const partial = this.#local(`${PARTIAL_FOLDER}/${randomUUID()}`);
      try {
        await mkdir(dirname(partial), { recursive: true });
        await fill(partial);
        await mkdir(dirname(target), { recursive: true });
        await move(partial, target);
        // The new name must outlast a power cut as well as the content. Windows cannot open a folder.
        if (!mayLag && process.platform !== 'win32') await flush(dirname(target), 'r').catch(unlessAbsent);
        return;
      } catch (error) {
        // Another process's clean-up may have taken the partial file or an empty folder.
        if (codeOf(error) !== 'ENOENT' || attempt === WRITE_ATTEMPTS) throw error;
      } finally {
        await unlink(partial).catch(unlessAbsent);
      }
    }
  }
}
