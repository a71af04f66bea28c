// A writer that pauses leaves its file as quiet as a finished one. Linux shows that it still has the file open.
import { lstatSync, readdirSync, type Stats, statSync } from 'node:fs';

/** Well under the time for which a file must have been quiet, so that the answer is newer than its last write. */
const KEPT_MS = 250;
const [READS, WRITES] = [0o400, 0o200];

type Inode = Pick<Stats, 'dev' | 'ino'>;

let known = { at: 0, files: new Set<string>() };

/** A process may end at any moment, and those of other users are closed to this one. */
function unlessClosed<T>(look: () => T[]): T[] {
  try {
    return look();
  } catch {
    return [];
  }
}

/** The same for all the names of a file. */
const identityOf = ({ dev, ino }: Inode): string => `${dev}:${ino}`;

/** Only for writing: an editor keeps a whole file open for reading and writing both. */
function writtenBy(processId: string): string[] {
  const folder = `/proc/${processId}/fd`;
  const targetOf = (link: string): string[] =>
    (lstatSync(link).mode & (READS | WRITES)) === WRITES ? [identityOf(statSync(link))] : [];
  return unlessClosed(() => readdirSync(folder)).flatMap((name) => unlessClosed(() => targetOf(`${folder}/${name}`)));
}

/** Whether a process that this one can see has the file open for writing. */
export function hasWriter(file: Inode): boolean {
  if (Date.now() - known.at > KEPT_MS) {
    const processes = unlessClosed(() => readdirSync('/proc')).filter((name) => /^\d+$/.test(name));
    known = { files: new Set(processes.flatMap(writtenBy)), at: Date.now() };
  }
  return known.files.has(identityOf(file));
}
