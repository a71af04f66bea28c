import { listSome } from '../../common/errors.js';
import type { SourceContext, SourceFile } from '../../define/source.js';
import { ARCHIVE_EXTENSION, listArchive, type Member } from './packing/archive.js';
import { PackingError, TooLarge, withFileName } from './packing/errors.js';
import { rememberFor } from './remembered.js';
import { withoutRepeats } from './repeats.js';

export interface ListedFile extends SourceFile {
  /** For a member of an archive: the archive's path. */
  archive?: string;
  /** For a member: a file with other content that lies where the member would be unpacked. */
  rival?: string;
}

export interface ListedFiles {
  /** The source's own files by path, and then each archive's in its order. */
  files: ListedFile[];
  /** The paths that were not wanted. */
  others: string[];
  /** Why each archive that could not be opened was not, after its path. These have been warned of. */
  unopened: string[];
}

/** What operating systems, editors and Spark leave beside data. */
const STRAY = /(^|\/)(\.|~\$|__MACOSX\/|_temporary\/|_(SUCCESS|started|committed)[^/]*$|(Thumbs\.db|desktop\.ini)$)/i;

export const isStray = (path: string): boolean => STRAY.test(path);

/**
 * The wanted files of the source, with each zip or 7z archive replaced by its members, whose paths look like
 * `logs.zip/2018/a.json`. A member is passed over if the source also has it unpacked.
 *
 * @example
 * const { files } = await listFiles(context, (path) => path.endsWith('.log'));
 * return files.map((file) => ({ id: file.path, version: file.version, data: file }));
 */
export async function listFiles(
  context: Pick<SourceContext, 'files' | 'notify' | 'warn'>,
  isWanted: (path: string) => boolean,
): Promise<ListedFiles> {
  const loose: SourceFile[] = [];
  const members: Member[][] = [];
  const unopened: string[] = [];
  for (const file of await context.files()) {
    if (!ARCHIVE_EXTENSION.test(file.path) || isStray(file.path)) {
      loose.push(file);
      continue;
    }
    try {
      members.push((await rememberFor(file, 'members', listArchive)).filter(({ name }) => !isStray(name)));
    } catch (error) {
      if (!(error instanceof PackingError) || error instanceof TooLarge) throw withFileName(error, file.path);
      unopened.push(`${file.path}: ${error.message}`);
    }
  }
  for (const reason of unopened) context.warn(`Left out ${reason}.`);

  const wanted = ({ path }: SourceFile): boolean => isWanted(path);
  const { kept, repeated } = await withoutRepeats(loose.filter(wanted), members.flat().filter(wanted));
  if (repeated.length > 0) {
    const archives = [...new Set(repeated.map(({ archive }) => archive))];
    context.notify(`Files of ${listSome(archives)} are also in the source outside it, and are read once.`);
  }
  const others = [...loose, ...members.flat()].filter((file) => !wanted(file)).map(({ path }) => path);
  return { files: kept, others, unopened };
}
