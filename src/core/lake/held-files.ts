// DuckDB opens a file by its path, at any time during a query. So a reader gives each file a name of its own in the
// scratch folder, which still works after a commit has moved or deleted the file.
import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../common/errors.js';
import { findRetained } from './retention.js';
import type { LakeStorage } from './storage.js';
import { trunkOf } from './stores/branch.js';
import { link, mkdir } from './stores/file-system.js';
import type { Store } from './stores/store.js';

const NEEDS_FOLDER = /=|\/_files\//;
/** How much of its path in the lake a name keeps. */
const NAME_LENGTH = 200;

let spareDescriptors: number | undefined;

/** Half of what the process may open. None on a system without `/proc`, where a descriptor has no path. */
function descriptorBudget(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))?.[1] ?? 0) / 2;
  } catch {
    return 0;
  }
}

/** Local paths for a lake's files, live or retained, which stay readable until they are released. */
export class HeldFiles {
  readonly #paths = new Map<string, Promise<string>>();
  readonly #releases: (() => void)[] = [];
  /** By their folder in the lake. */
  readonly #folders = new Map<string, string>();
  #isReleased = false;

  constructor(readonly signal?: AbortSignal) {}

  localize(lake: LakeStorage, path: string): Promise<string> {
    const local = this.#paths.get(path) ?? this.#find(lake, path);
    this.#paths.set(path, local);
    return local;
  }

  release(): void {
    this.#isReleased = true;
    for (const release of this.#releases.splice(0)) release();
    for (const folder of this.#folders.values()) rmSync(folder, { recursive: true, force: true });
  }

  async #find({ store, engine }: LakeStorage, path: string): Promise<string> {
    try {
      return await this.#hold(engine.scratch, await this.#fetch(store, path), path);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
      const retained = await findRetained(store, path);
      // A file that is lost fails only the queries that open it.
      if (!retained) return this.#fetch(store, path);
      return this.#hold(engine.scratch, await this.#fetch(trunkOf(store), retained.path), path);
    }
  }

  async #fetch(store: Store, path: string): Promise<string> {
    const { paths, release } = await store.localize([path], this.signal);
    this.#onRelease(release);
    return paths[0] as string;
  }

  /** Folders are slow to remove, so a file gets one only if its own has a partition's value, or holds an artifact. */
  async #nameFor(scratch: string, path: string): Promise<string> {
    const inScratch = (end: string): string =>
      join(scratch, `held-${randomUUID()}-${end.replace(/[^\w.=-]/g, '-').slice(-NAME_LENGTH)}`);
    if (!NEEDS_FOLDER.test(path)) {
      const name = inScratch(path);
      this.#onRelease(() => rmSync(name, { force: true }));
      return name;
    }
    const folder = this.#folders.get(dirname(path)) ?? inScratch(dirname(path));
    this.#folders.set(dirname(path), folder);
    await mkdir(folder, { recursive: true });
    return join(folder, basename(path));
  }

  async #hold(scratch: string, local: string, path: string): Promise<string> {
    // A copy from a bucket is this process's own already.
    if (local.startsWith(scratch)) return local;
    const name = await this.#nameFor(scratch, path);
    try {
      await link(local, name);
      return name;
    } catch (error) {
      if (codeOf(error) === 'ENOENT') throw error;
    }
    // The lake is on another disk, or is another user's.
    spareDescriptors ??= descriptorBudget();
    if (spareDescriptors < 1) return local;
    const descriptor = openSync(local, 'r');
    spareDescriptors--;
    this.#onRelease(() => {
      closeSync(descriptor);
      (spareDescriptors as number)++;
    });
    symlinkSync(`/proc/self/fd/${descriptor}`, name);
    return name;
  }

  #onRelease(release: () => void): void {
    if (this.#isReleased) release();
    else this.#releases.push(release);
  }
}
