// Chooses a table's files among those of a source, and says what it leaves out.
import picomatch from 'picomatch';
import { listSome, UsageError } from '../../common/errors.js';
import { groupBy } from '../../common/group-by.js';
import type { SourceContext } from '../../define/source.js';
import { formatOf, looksLikeData, originalOf } from './file-names.js';
import { isStray, type ListedFile, listFiles } from './list-files.js';
import { unpackedName } from './packing/compression.js';
import { contentOf } from './repeats.js';

export interface Choice<Format extends string> {
  key: string;
  formats: readonly Format[];
  files: string | RegExp | undefined;
  optional: boolean;
}

type Context = Pick<SourceContext, 'location' | 'files' | 'notify' | 'warn'>;

const ARCHIVE_IN_PATH = /([^/]*)\.(?:zip|7z)\//i;

/** A member of an archive also matches by where it would be unpacked: in a folder named after the archive, or beside it. */
export function matcher(pattern: string | RegExp | undefined): (path: string) => boolean {
  if (pattern === undefined) return () => true;
  const matches =
    typeof pattern === 'string'
      ? picomatch([`**/${pattern}`, `**/${pattern}/**`], { nocase: true })
      : (path: string) => path.search(pattern) >= 0;
  return (path) =>
    [path, path.replace(ARCHIVE_IN_PATH, '$1/'), path.replace(ARCHIVE_IN_PATH, '')].some(
      (spelling) => matches(spelling) || matches(unpackedName(spelling)),
    );
}

/** Of `a.csv`, `a.csv.gz` and `a.csv.zst`, the first is read. */
function onePacking(files: readonly ListedFile[], key: string, { notify }: Context): ListedFile[] {
  const rank = ({ path }: ListedFile): number => (unpackedName(path) === path ? 0 : /\.gz(ip)?$/i.test(path) ? 1 : 2);
  const twins = groupBy(files, ({ path }) => unpackedName(path)).flatMap(([, group]) =>
    group.sort((a, b) => rank(a) - rank(b)).slice(1),
  );
  if (twins.length > 0) notify(`${key} reads another copy in place of ${listSome(twins.map(({ path }) => path))}.`);
  const passedOver = new Set(twins);
  return files.filter((file) => !passedOver.has(file));
}

/** A file that is named as a copy of another is passed over if it has the same bytes. */
async function withoutCopies(files: readonly ListedFile[], key: string, context: Context): Promise<ListedFile[]> {
  const byPath = new Map(files.map((file) => [file.path, file]));
  const same = new Set<string>();
  const different: string[] = [];
  for (const file of files) {
    const named = originalOf(file.path);
    const original = named && byPath.get(named.path);
    if (!original) continue;
    if (original.size === file.size && (await contentOf(original)) === (await contentOf(file))) same.add(file.path);
    else if (named.isCertain) different.push(file.path);
  }
  if (same.size > 0) context.notify(`${key} reads the original in place of ${listSome([...same])}.`);
  if (different.length > 0) {
    context.warn(
      `${key} reads ${listSome(different)} as well as the original, so rows may be doubled: remove or rename the copy.`,
    );
  }
  return files.filter(({ path }) => !same.has(path));
}

function withoutRivals(files: readonly ListedFile[], key: string, { warn }: Context): ListedFile[] {
  const pairs = files.flatMap(({ path, rival }) => (rival ? `${path} for ${rival}` : []));
  if (pairs.length > 0) {
    warn(`${key} leaves out ${listSome(pairs)}, which differs from it: unpack the archive again, or move one of them.`);
  }
  return files.filter(({ rival }) => !rival);
}

export async function selectFiles<Format extends string>(
  { key, formats, files: pattern, optional }: Choice<Format>,
  context: Context,
): Promise<(ListedFile & { format: Format })[]> {
  const matches = matcher(pattern);
  const isWanted = (path: string): boolean => !isStray(path) && matches(path) && formatOf(path, formats) !== undefined;
  const listed = await listFiles(context, isWanted);
  const unwanted = listed.others.filter((path) => !isStray(path));
  const misnamed = unwanted.filter(matches);
  const kind = formats.map((format) => format.toUpperCase()).join(' or ');

  if (listed.files.length === 0 && !optional) {
    // A RegExp tells a user little, so a name that it takes stands for it.
    const name = `${key.replace(/.*\//, '')}.${formats[0]}`;
    const example = pattern && [name.replace(/./, (first) => first.toUpperCase()), name].find(matches);
    const wanted = typeof pattern === 'string' ? ` matching ${pattern}` : example ? ` such as ${example}` : '';
    const found = [
      listed.unopened.length > 0 && `it cannot open ${listSome(listed.unopened)}`,
      misnamed.length > 0 && `unpack, convert or rename ${listSome(misnamed)}`,
      unwanted.length > 0 &&
        `it holds ${listSome([...unwanted.filter(looksLikeData), ...unwanted.filter((path) => !looksLikeData(path))])}`,
    ].find(Boolean);
    throw new UsageError(`${context.location} has no ${kind} files${wanted} for ${key}: ${found ?? 'it is empty'}.`);
  }
  const data = misnamed.filter(looksLikeData);
  const rest = misnamed.filter((path) => !looksLikeData(path));
  if (data.length > 0) {
    context.warn(
      `${key} leaves out ${listSome(data)}: it reads only files that are named as ${kind}. ` +
        'Convert, rename or move them, or narrow its "files".',
    );
  }
  if (rest.length > 0) context.notify(`${key} leaves out what is not named as ${kind}: ${listSome(rest)}.`);

  const files = await withoutCopies(onePacking(withoutRivals(listed.files, key, context), key, context), key, context);
  const empty = files.filter(({ size }) => size === 0).map(({ path }) => path);
  if (empty.length > 0) context.notify(`${key} finds nothing in ${listSome(empty)}: 0 bytes.`);
  if (files.length === 0) context.notify(`The source has no files for ${key}.`);
  return files.map((file) => ({ ...file, format: formatOf(file.path, formats) as Format }));
}
