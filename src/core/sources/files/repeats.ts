// Finds the members of archives that a source also has unpacked, or in a second copy of the archive.
import { posix } from 'node:path';
import { crc32 } from 'node:zlib';
import pLimit from 'p-limit';
import { groupBy } from '../../common/group-by.js';
import type { SourceFile } from '../../define/source.js';
import { datesIn } from './date-in-path.js';
import { ARCHIVE_EXTENSION, type Member } from './packing/archive.js';
import { unpacked, unpackedName } from './packing/compression.js';
import { PackingError } from './packing/errors.js';
import { rememberOnDisk } from './remembered.js';

const READS_AT_ONCE = 16;

const baseName = (path: string): string => unpackedName(posix.basename(path));

/** Browsers number a second download. */
const stemOf = (archive: string): string => archive.replace(ARCHIVE_EXTENSION, '').replace(/ ?\(\d+\)$/, '');

/** Where the member is after "extract here", and after "extract to a folder". */
function placesOf({ archive, name }: Member): string[] {
  return [posix.join(posix.dirname(archive), name), `${stemOf(archive)}/${name}`].map(unpackedName);
}

async function checksumOf(file: SourceFile, unpack: boolean): Promise<string | undefined> {
  let [size, crc] = [0, 0];
  try {
    const stored = await file.stream();
    for await (const block of unpack ? unpacked(stored) : stored)
      [size, crc] = [size + block.length, crc32(block, crc)];
    return `${size}-${crc}`;
  } catch (error) {
    if (error instanceof PackingError) return undefined;
    throw error;
  }
}

/** The size and CRC-32 of a file's bytes, spelled as a member's are. */
export async function contentOf(file: SourceFile, { unpack = false } = {}): Promise<string | undefined> {
  const { crc } = file as Partial<Member>;
  if (crc !== undefined && (!unpack || unpackedName(file.path) === file.path)) return `${file.size}-${crc}`;
  return rememberOnDisk(file, unpack ? 'unpacked content' : 'content', (same) => checksumOf(same, unpack));
}

/** Two months' files can have the same name and the same content, and are still two files. */
function areOfOneDate(a: SourceFile, b: SourceFile): boolean {
  const [first, second] = [datesIn(a.path).at(-1), datesIn(b.path).at(-1)];
  return !first || !second || first.start === second.start;
}

/** The member that a file was unpacked from. Those whose place it is in come first. */
async function originOf(file: SourceFile, inPlace: Member[], elsewhere: Member[]): Promise<Member | undefined> {
  const listed = ({ size, crc = 0 }: Member): string => `${size}-${crc}`;
  const sameSize = [...inPlace, ...elsewhere].filter(({ size }) => size === file.size);
  if (sameSize.length > 0) {
    const content = await contentOf(file);
    return sameSize.find((member) => listed(member) === content);
  }
  if (inPlace.length === 0 || unpackedName(file.path) === file.path) return undefined;
  const content = await contentOf(file, { unpack: true });
  return inPlace.find((member) => listed(member) === content);
}

/** Each file once: the one outside an archive is kept. Members that repeat another file are `repeated`. */
export async function withoutRepeats(
  loose: readonly SourceFile[],
  allMembers: readonly Member[],
): Promise<{ kept: (SourceFile & { rival?: string })[]; repeated: Member[] }> {
  if (allMembers.length === 0) return { kept: [...loose], repeated: [] };
  const twinArchives = groupBy(allMembers, ({ archive, name, version }) => `${stemOf(archive)}/${name}/${version}`);
  // The archive with the plainest name is the one that was there first.
  const members = twinArchives.map(([, twins]) => twins.sort((a, b) => a.path.length - b.path.length)[0] as Member);
  const byName = new Map(groupBy(members, ({ name }) => baseName(name)));
  const origins = new Set<Member>();
  const rivals = new Map<Member, string>();

  async function compare(file: SourceFile): Promise<void> {
    const namesakes = byName.get(baseName(file.path)) ?? [];
    const inPlace = namesakes.filter((member) => placesOf(member).includes(unpackedName(file.path)));
    const elsewhere = namesakes.filter((member) => !inPlace.includes(member) && areOfOneDate(member, file));
    const origin = await originOf(file, inPlace, elsewhere);
    if (origin) origins.add(origin);
    else for (const member of inPlace) rivals.set(member, file.path);
  }
  const limit = pLimit(READS_AT_ONCE);
  await Promise.all(loose.filter(({ path }) => byName.has(baseName(path))).map((file) => limit(compare, file)));

  const unique = new Set(members.filter((member) => !origins.has(member)));
  return {
    kept: [
      ...loose,
      ...allMembers.flatMap((member) => (unique.has(member) ? { ...member, rival: rivals.get(member) } : [])),
    ],
    repeated: allMembers.filter((member) => !unique.has(member)),
  };
}
