// Readers depend on versions, not on files. A file is its own version, unless its chunk has a mark which says that it
// holds the rows of files that it replaced. A mark may hold for some columns only, so versions depend on who reads.
import { isDeepStrictEqual } from 'node:util';
import { memoize } from '../common/memoize.js';
import { chunksIn, type DataFile, type SameRows, type Version } from './provenance.js';

/** Some columns, taken together. */
export type ColumnSet = readonly string[];

export const isSubset = (some: ColumnSet, others: ColumnSet): boolean => some.every((name) => others.includes(name));

/** Leaves out each set that another contains. */
function largestOf(sets: readonly ColumnSet[]): ColumnSet[] {
  const sorted = sets.toSorted((a, b) => b.length - a.length);
  return sorted.filter((set, index) => !sorted.slice(0, index).some((larger) => isSubset(set, larger)));
}

/** Oldest first. */
function marksOf(file: DataFile | undefined): SameRows[] {
  const marks: SameRows[] = [];
  for (let mark = file?.provenance?.sameRows; mark; mark = mark.earlier) marks.unshift(mark);
  return marks;
}

function chain(marks: readonly SameRows[]): SameRows {
  return marks.reduce<SameRows | undefined>((earlier, mark) => ({ ...mark, earlier }), undefined) as SameRows;
}

export function holdsFor(mark: SameRows, columns: ColumnSet | undefined): boolean {
  return !mark.columns || (columns !== undefined && mark.columns.some((same) => isSubset(columns, same)));
}

interface Group {
  members: DataFile[];
  versions: Version[];
}

const keyOf = (columns: ColumnSet | undefined): string => columns?.join() ?? '*';
const groups = memoize<readonly DataFile[], Map<string, Group>>();

/** The groups whose marks still hold, for these columns, in every one of their chunks. */
function intactGroups(files: readonly DataFile[], columns: ColumnSet | undefined): Map<string, Group> {
  return groups(files, keyOf(columns), () => {
    const found = new Map<string, { members: DataFile[]; chunks: number; versions?: Version[] | undefined }>();
    for (const file of files) {
      for (const mark of marksOf(file).filter((each) => holdsFor(each, columns))) {
        const group = found.get(mark.group) ?? { members: [], chunks: mark.chunks };
        group.members.push(file);
        group.versions ??= mark.versions;
        found.set(mark.group, group);
      }
    }
    return new Map(
      [...found].flatMap(([id, { members, chunks, versions }]) =>
        versions && chunksIn(members).size === chunks ? [[id, { members, versions }]] : [],
      ),
    );
  });
}

const known = memoize<readonly DataFile[], Version[]>();

/** The oldest versions with rows that some files of one partition hold, in these columns. Default: in all. */
export function versionsOf(files: readonly DataFile[], columns?: ColumnSet): Version[] {
  const hasColumnMarks = columns && files.some((file) => marksOf(file)[0]?.columns);
  const relevant = hasColumnMarks ? columns : undefined;
  return known(files, keyOf(relevant), () => {
    const covered = new Set<DataFile>();
    return files
      .flatMap((file): readonly Version[] => {
        if (covered.has(file)) return [];
        const group = marksOf(file)
          .map((mark) => intactGroups(files, relevant).get(mark.group))
          .find((each) => each?.members.every((member) => !covered.has(member)));
        for (const member of group?.members ?? [file]) covered.add(member);
        return group?.versions ?? [file];
      })
      .filter(({ rows }) => rows > 0);
  });
}

/** What a mark keeps of a version: only the statistics of the columns that it holds for. */
function summary({ path, rows, times, bounds, notNull, isForeign }: Version, sets?: readonly ColumnSet[]): Version {
  const isKept = (name: string): boolean => sets?.some((set) => set.includes(name)) ?? true;
  const some = <T>(byColumn: Record<string, T>): Record<string, T> =>
    Object.fromEntries(Object.entries(byColumn).filter(([name]) => isKept(name)));
  return { path, rows, times: some(times), bounds: some(bounds), notNull: notNull.filter(isKept), isForeign };
}

/**
 * Marks for chunks that together hold the same rows as `replaced`, one for each. They hold for each of `kept`, which
 * are columns that some reader reads, or `undefined` for all.
 */
export function inheritVersions(
  replaced: readonly DataFile[],
  chunks: number,
  group: string,
  kept: readonly (ColumnSet | undefined)[],
): SameRows[] {
  const size = (set: ColumnSet | undefined): number => set?.length ?? Number.MAX_SAFE_INTEGER;
  const levels: { columns: ColumnSet[] | undefined; versions: Version[] }[] = [];
  // Fewer columns may have older versions, so a reader must meet its own set before any that contains it.
  for (const set of kept.toSorted((a, b) => size(a) - size(b))) {
    const versions = versionsOf(replaced, set);
    const merged = isDeepStrictEqual(levels.at(-1)?.versions, versions) ? levels.pop() : undefined;
    levels.push({ columns: set && largestOf([...(merged?.columns ?? []), set]), versions });
  }
  return Array.from({ length: chunks }, (_, index) =>
    chain(
      levels.map(({ columns, versions }, level) => ({
        group: `${group} ${level}`,
        chunks,
        columns,
        versions: index === 0 ? versions.map((version) => summary(version, columns)) : undefined,
      })),
    ),
  );
}

/**
 * The mark for a chunk that holds the same rows as its earlier files, in each of the sets `same` or else in all
 * columns. It takes their place in each group that is intact.
 */
export function inheritPlace(
  replaced: readonly DataFile[],
  partition: readonly DataFile[],
  group: string,
  same?: readonly ColumnSet[],
): SameRows {
  const marks = marksOf(replaced[0]).filter((mark) => intactGroups(partition, []).has(mark.group));
  if (!marks.some((mark) => intactGroups(partition, undefined).has(mark.group)))
    marks.push({ group, chunks: 1, versions: replaced.filter(({ rows }) => rows > 0) });
  const narrowed = marks.map((mark): SameRows => {
    const shared = (set: ColumnSet): ColumnSet[] =>
      mark.columns?.map((before) => before.filter((name) => set.includes(name))) ?? [set];
    const columns = same ? largestOf(same.flatMap(shared)) : mark.columns;
    return { ...mark, columns, versions: mark.versions?.map((version) => summary(version, columns)) };
  });
  // No reader gets past an older mark of this chunk alone that holds for its columns, so the chain stays short.
  const isNeedless = ({ columns }: SameRows, index: number): boolean =>
    narrowed
      .slice(0, index)
      .some((older) => older.chunks === 1 && (columns ?? [undefined]).every((set) => holdsFor(older, set)));
  return chain(narrowed.filter((mark, index) => !isNeedless(mark, index)));
}
