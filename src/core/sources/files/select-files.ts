// Chooses a table's files among those of a source, and reports the data that it leaves out or may read twice.

import picomatch from 'picomatch';
import { listSome, UsageError } from '../../common/errors.js';
import { groupBy } from '../../common/group-by.js';
import { tableNameOf } from '../../common/table-name.js';
import type { SourceContext } from '../../define/source.js';
import { formatOf, isStray, looksLikeData, originalOf } from './file-names.js';
import { type ListedFile, type ListedFiles, listFiles } from './list-files.js';
import { ARCHIVE_EXTENSION } from './packing/archive.js';
import { unpackedName } from './packing/compression.js';
import { contentOf } from './repeats.js';

export interface Choice<Format extends string> {
  key: string;
  formats: readonly Format[];
  files: string | RegExp | undefined;
  optional: boolean;
}

type Context = Pick<SourceContext, 'location' | 'files' | 'notify' | 'report' | 'isReadByAnother'>;

const kindOf = (formats: readonly string[]): string => formats.map((format) => format.toUpperCase()).join(' or ');

/** A member of an archive also matches by where it would be unpacked: in a folder named after the archive, or beside it. */
export function matcher(pattern: string | RegExp | undefined): (path: string) => boolean {
  if (pattern === undefined) return () => true;
  const matches =
    typeof pattern === 'string'
      ? picomatch([`**/${pattern}`, `**/${pattern}/**`], { nocase: true })
      : (path: string) => path.search(pattern) >= 0;
  return (path) => {
    if (matches(path)) return true;
    const archive = path.match(/[^/]+(?=\/)/g)?.find((folder) => ARCHIVE_EXTENSION.test(folder));
    const folders = archive ? [`${archive.replace(ARCHIVE_EXTENSION, '')}/`, ''] : [];
    return [path, ...folders.map((folder) => path.replace(`${archive}/`, () => folder))].some(
      (spelling) => matches(spelling) || matches(unpackedName(spelling)),
    );
  };
}

/** Whether a table reads the file at a path. */
export function chooser({ files, formats }: Choice<string>): (path: string) => boolean {
  const matches = matcher(files);
  return (path) => !isStray(path) && matches(path) && formatOf(path, formats) !== undefined;
}

async function haveSameContent(a: ListedFile, b: ListedFile): Promise<boolean> {
  const unpack = [a, b].some(({ path }) => unpackedName(path) !== path);
  if (!unpack && a.size !== b.size) return false;
  if (a.localPath && a.version === b.version) return true;
  return (await contentOf(a, { unpack })) === (await contentOf(b, { unpack }));
}

/**
 * Files that are named as copies of each other, or as other packings, are read once if they have the same content.
 * Of those that differ, a copy is read too, and another packing or an archive's member is not.
 */
async function withoutCopies(files: readonly ListedFile[], key: string, context: Context): Promise<ListedFile[]> {
  const same: string[] = [];
  const doubled: string[] = [];
  const skipped = files.flatMap(({ path, rival }) => (rival ? `${path} for ${rival}` : []));
  const leftOut = new Set<ListedFile>();
  const candidates = files.filter(({ rival }) => !rival);
  const names = new Set(candidates.map(({ path }) => unpackedName(path)));
  const familyOf = ({ path }: ListedFile): string => {
    const [name, original] = [unpackedName(path), originalOf(unpackedName(path))];
    // Without their original, `a.csv.1` and `a.csv.2` are parts, but `a (1).csv` and `a (2).csv` are still downloads.
    return original === name || names.has(original) || /\(\d+\)/.test(name) ? original : name;
  };
  for (const [, group] of groupBy(candidates, familyOf)) {
    if (group.length === 1) continue;
    // The original has the shortest name, and a file that is not packed a shorter one than a packed one.
    group.sort((a, b) => unpackedName(a.path).length - unpackedName(b.path).length || a.path.length - b.path.length);
    const distinct: ListedFile[] = [];
    for (const file of group) {
      let isSame = false;
      for (const other of distinct) isSame ||= await haveSameContent(other, file);
      const twin = distinct.find(({ path }) => unpackedName(path) === unpackedName(file.path));
      if (isSame) same.push(file.path);
      else if (twin) skipped.push(`${file.path} for ${twin.path}`);
      else distinct.push(file);
    }
    doubled.push(...distinct.slice(1).map(({ path }) => `${path} as well as ${distinct[0]?.path}`));
    for (const file of group) if (!distinct.includes(file)) leftOut.add(file);
  }
  if (same.length > 0) context.notify(`${key} reads another copy in place of ${listSome(same)}.`);
  if (skipped.length > 0) {
    const message = `It leaves out ${listSome(skipped)}, which differs from it`;
    context.report({ code: 'skippedFiles', count: skipped.length, message, remedy: 'remove or rename one of the two' });
  }
  if (doubled.length > 0) {
    const message = `It reads ${listSome(doubled)}. They are named as copies and differ, so rows may be doubled`;
    context.report({ code: 'duplicateFiles', count: doubled.length, message, remedy: 'remove or rename the copy' });
  }
  return candidates.filter((file) => !leftOut.has(file));
}

function noFilesError({ key, formats, files }: Choice<string>, listed: ListedFiles, { location }: Context): UsageError {
  const matches = matcher(files);
  const others = listed.others.filter((path) => !isStray(path));
  // A RegExp tells a user little, so a name that it takes stands for it.
  const name = `${tableNameOf(key)}.${formats[0]}`;
  const example = files && [name.replace(/./, (first) => first.toUpperCase()), name].find(matches);
  const wanted = typeof files === 'string' ? ` matching ${files}` : example ? ` such as ${example}` : '';
  const found = [
    listed.unopened.length > 0 && `it cannot open ${listSome(listed.unopened)}`,
    others.some(matches) && `unpack, convert or rename ${listSome(others.filter(matches))}`,
    others.length > 0 &&
      `it holds ${listSome([...others.filter(looksLikeData), ...others.filter((path) => !looksLikeData(path))])}`,
  ].find(Boolean);
  return new UsageError(`${location} has no ${kindOf(formats)} files${wanted} for ${key}: ${found ?? 'it is empty'}.`);
}

/** The table's files that are in the range. */
export async function selectFiles<Format extends string>(
  choice: Choice<Format>,
  context: Context,
  isInRange: (path: string) => boolean = () => true,
): Promise<(ListedFile & { format: Format })[]> {
  const { key, formats } = choice;
  const listed = await listFiles(context, chooser(choice), isInRange);
  if (listed.files.length === 0 && !choice.optional) throw noFilesError(choice, listed, context);

  const matches = matcher(choice.files);
  const unread = listed.others.filter(
    (path) => !isStray(path) && matches(path) && isInRange(path) && !context.isReadByAnother?.(path),
  );
  const data = unread.filter(looksLikeData);
  // A table that may have no files must not be empty only because its file has a slightly different name.
  const stem = tableNameOf(key).replace(/_|s$/g, '').toLowerCase();
  const isNamedLike = (path: string): boolean =>
    path
      .replace(/.*\/|[-_ ]/g, '')
      .toLowerCase()
      .includes(stem);
  const isUnread = (path: string): boolean => !isStray(path) && looksLikeData(path) && !context.isReadByAnother?.(path);
  const lookalikes =
    listed.files.length > 0
      ? []
      : listed.others.filter((path) => !matches(path) && isNamedLike(path) && isUnread(path));
  if (lookalikes.length > 0) {
    const message = `It has no files, and nothing reads ${listSome(lookalikes)}`;
    const remedy = `if that is its data, name it ${tableNameOf(key)}, or change its "files"`;
    context.report({ code: 'skippedFiles', count: lookalikes.length, message, remedy });
  }
  const rest = unread.filter((path) => !looksLikeData(path));
  if (data.length > 0) {
    context.report({
      code: 'skippedFiles',
      count: data.length,
      message: `It leaves out ${listSome(data)}: it reads only files that are named as ${kindOf(formats)}`,
      remedy: 'convert, rename or move them, or narrow its "files"',
    });
  }
  if (rest.length > 0) context.notify(`${key} leaves out what is not named as ${kindOf(formats)}: ${listSome(rest)}.`);

  const inRange = listed.files.filter(({ path }) => isInRange(path));
  const files = await withoutCopies(inRange, key, context);
  const empty = files.filter(({ size }) => size === 0).map(({ path }) => path);
  if (empty.length > 0) context.notify(`${key} finds nothing in ${listSome(empty)}: 0 bytes.`);
  if (listed.files.length === 0) context.notify(`The source has no files for ${key}.`);
  return files.map((file) => Object.assign({ format: formatOf(file.path, formats) as Format }, file));
}
