import { mkdir, mkdtemp, readdir, rm } from 'node:fs/promises';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { codeOf } from '../common/errors.js';

/** The scratch folders that this process has made. */
export const scratchFolders = new Set<string>();

function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return true;
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

export function removeFolder(folder: string): Promise<void> {
  return rm(folder, { recursive: true, force: true });
}

/** Makes a working folder for this process, and removes those that killed processes left behind. */
export async function createScratch(parent: string = tmpdir()): Promise<string> {
  await mkdir(parent, { recursive: true });
  // Not `os.userInfo`, which fails for a uid that has no passwd entry.
  const prefix = `ingot-${hostname()}-${process.getuid?.() ?? 'user'}-`;
  for (const name of await readdir(parent)) {
    const pid = name.startsWith(prefix) ? Number.parseInt(name.slice(prefix.length), 10) : Number.NaN;
    if (pid > 0 && !isRunning(pid)) await removeFolder(join(parent, name));
  }
  const folder = await mkdtemp(join(parent, `${prefix}${process.pid}-`));
  scratchFolders.add(folder);
  return folder;
}
