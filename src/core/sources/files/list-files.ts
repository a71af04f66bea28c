import { listSome } from '../../common/errors.js';
import type { SourceContext, SourceFile } from '../../define/source.js';
import { isStray } from './file-names.js';
import { ARCHIVE_EXTENSION, listArchive, type Member } from './packing/archive.js';
import { PackingError, TooLarge, withFileName } from './packing/errors.js';
import { rememberFor } from './remembered.js';
import { withoutRepeats } from './repeats.js';
import type { VerifiableFile } from './verify.js';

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
  /** Why each archive that could not be opened was not, after its path. These have been reported. */
  unopened: string[];
}

/**
 * The wanted files of the source, with each archive replaced by its members, whose paths look like
 * `logs.zip/2018/a.json`. A member is passed over if the source also has it unpacked. Give `isInRange` if a path tells
 * the partition: the files that it declines are listed without being read.
 *
 * @example
 * const { files } = await listFiles(context, (path) => path.endsWith('.log'));
 * return files.map((file) => ({ id: file.path, version: file.version, data: file }));
 */
export async function listFiles(
  context: Pick<SourceContext, 'files' | 'notify' | 'report'>,
  isWanted: (path: string) => boolean,
  isInRange: (path: string) => boolean = () => true,
): Promise<ListedFiles> {
  const isArchive = (path: string): boolean => ARCHIVE_EXTENSION.test(path) && !isStray(path);
  const verdicts = new Map<string, boolean>();
  const isWantedPath = (path: string): boolean =>
    verdicts.get(path) ?? (verdicts.set(path, isWanted(path)).get(path) as boolean);
  const listed: VerifiableFile[] = await context.files(
    (path) => isArchive(path) || (isWantedPath(path) && isInRange(path)),
  );
  const loose = listed.filter(({ path }) => !isArchive(path));
  const members: Member[][] = [];
  const unopened: string[] = [];
  for (const file of listed.filter(({ path }) => isArchive(path))) {
    try {
      const { assertUnchanged } = file;
      const all = await rememberFor(file, 'members', listArchive);
      members.push(all.filter(({ name }) => !isStray(name)).map((member) => ({ ...member, assertUnchanged })));
    } catch (error) {
      if (!(error instanceof PackingError) || error instanceof TooLarge) throw withFileName(error, file.path);
      if (isInRange(file.path)) unopened.push(`${file.path}: ${error.message}`);
    }
  }
  for (const reason of unopened) context.report({ code: 'skippedFiles', message: `It cannot open ${reason}` });

  const wanted = ({ path }: SourceFile): boolean => isWantedPath(path);
  const { kept, repeated } = await withoutRepeats(loose.filter(wanted), members.flat().filter(wanted));
  if (repeated.length > 0) {
    const archives = [...new Set(repeated.map(({ archive }) => archive))];
    context.notify(`Files of ${listSome(archives)} are also in the source outside it, and are read once.`);
  }
  const others = [...loose, ...members.flat()].filter((file) => !wanted(file)).map(({ path }) => path);
  return { files: kept, others, unopened };
}
