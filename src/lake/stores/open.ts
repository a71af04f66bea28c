import { fileURLToPath } from 'node:url';
import { UsageError } from '../../errors.js';
import { DiskStore } from './disk.js';
import type { Store } from './store.js';

export interface StoreOptions {
  /** A folder of this process's own, for local copies of remote files. */
  scratch: string;
  /** How many bytes of such copies to keep once no step is reading them. */
  cacheBytes?: number | undefined;
}

/** Opens the folder or bucket prefix that a location names. */
export async function openStore(location: string, _options: StoreOptions): Promise<Store> {
  const scheme = /^([a-z][a-z0-9+.-]*):\/\//i.exec(location)?.[1]?.toLowerCase();
  if (scheme === undefined) return new DiskStore(location);
  if (scheme === 'file') return new DiskStore(fileURLToPath(location));
  throw new UsageError(`Ingot cannot open ${scheme}:// locations: give a folder.`);
}
