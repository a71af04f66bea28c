import { accessSync, constants, existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

/** In a container, a user may have no home, or one that cannot be written. The working folder's `.ingot` serves then. */
export function cacheFolder(): string {
  if (process.env.XDG_CACHE_HOME) return join(process.env.XDG_CACHE_HOME, 'ingot');
  try {
    const folder = join(homedir(), '.cache', 'ingot');
    if (!existsSync(folder)) accessSync(homedir(), constants.W_OK);
    return folder;
  } catch {
    return resolve('.ingot');
  }
}
