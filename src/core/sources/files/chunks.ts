// Cuts a partition's files into chunks by their paths, so that a new file changes only the chunk that it falls in.
import { digest } from '../../common/digest.js';
import { groupBy } from '../../common/group-by.js';
import { sum } from '../../common/sum.js';

interface Sized {
  path: string;
  size: number;
  archive?: string | undefined;
}

/** Files that stay in one chunk. */
interface Group<File> {
  name: string;
  files: File[];
  weight: number;
}

const CHUNK_WEIGHT = 128_000_000;
/** Opening a file costs about as much as reading this many bytes of a large one, so a chunk has at most 2,000. */
const FILE_WEIGHT = 64_000;
const MOST_CHUNKS = 512;

/** Any archive but a zip is unpacked from its start, so each chunk with a member of it would pay for all before it. */
const groupNameOf = ({ path, archive }: Sized): string => (archive && !/\.zip$/i.test(archive) ? archive : path);

/** Halves sorted groups at the first bit in which their names differ, until each piece is light enough. */
function cut<File>(groups: readonly Group<File>[], limit: number): (readonly Group<File>[])[] {
  if (groups.length < 2 || sum(groups.map(({ weight }) => weight)) <= limit) return [groups];
  const [first, last] = [groups[0], groups.at(-1)] as [Group<File>, Group<File>];
  let at = 0;
  while (first.name[at] === last.name[at]) at++;
  const bit = 1 << (31 - Math.clz32(first.name.charCodeAt(at) ^ last.name.charCodeAt(at)));
  const middle = groups.findIndex(({ name }) => name.charCodeAt(at) & bit);
  return [...cut(groups.slice(0, middle), limit), ...cut(groups.slice(middle), limit)];
}

/** The chunks with their ids. There is one even for no files: without it the table would not exist. */
export function cutIntoChunks<File extends Sized>(files: readonly File[]): [id: string, files: File[]][] {
  const groups = groupBy(files, groupNameOf).map(([name, own]) => ({
    name,
    files: own,
    weight: sum(own.map(({ size }) => size + FILE_WEIGHT)),
  }));
  let pieces = cut(groups, CHUNK_WEIGHT);
  for (let limit = 2 * CHUNK_WEIGHT; pieces.length > MOST_CHUNKS; limit *= 2) pieces = cut(groups, limit);
  if (pieces.length === 1) return [['files-1', [...files]]];
  return pieces.map((piece) => [`files-${digest(piece[0]?.name).slice(0, 12)}`, piece.flatMap((group) => group.files)]);
}
