// Readers depend on versions, not on files. A file is its own version, unless it holds the rows of files that it replaced.
import { groupBy } from '../common/group-by.js';
import { chunksIn, type DataFile, type SameRows, type Version } from './provenance.js';

const known = new WeakMap<readonly DataFile[], Version[]>();

/** The versions that a group keeps, unless one of its chunks has changed since. */
function keptBy(members: readonly DataFile[]): Version[] | undefined {
  const marks = members.map(({ provenance }) => provenance?.sameRows);
  return marks[0]?.chunks === chunksIn(members).size ? marks.find((mark) => mark?.versions)?.versions : undefined;
}

/** The versions with rows that some files of one partition hold. */
export function versionsOf(files: readonly DataFile[]): Version[] {
  const versions =
    known.get(files) ??
    groupBy(files, ({ provenance }) => provenance?.sameRows?.group ?? '')
      .flatMap(([, members]): readonly Version[] => keptBy(members) ?? members)
      .filter(({ rows }) => rows > 0);
  known.set(files, versions);
  return versions;
}

/** Marks for chunks that together hold the same rows as `replaced`, one for each. */
export function inheritVersions(replaced: readonly DataFile[], chunks: number, group: string): SameRows[] {
  const versions = versionsOf(replaced).map(({ path, rows, times, bounds, notNull, isForeign }) => ({
    path,
    rows,
    times,
    bounds,
    notNull,
    isForeign,
  }));
  return Array.from({ length: chunks }, (_, index) => ({ group, chunks, ...(index === 0 && { versions }) }));
}

/** The mark for a chunk that holds the same rows as its earlier files. It takes their place in a group that is whole. */
export function inheritPlace(replaced: readonly DataFile[], partition: readonly DataFile[], group: string): SameRows {
  const mark = replaced[0]?.provenance?.sameRows;
  const members = partition.filter(({ provenance }) => provenance?.sameRows?.group === mark?.group);
  return mark && keptBy(members) ? mark : (inheritVersions(replaced, 1, group)[0] as SameRows);
}
