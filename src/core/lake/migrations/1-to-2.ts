// Format 1 had no record of a whole partition, no receipts and no count of a commit's lines.
import type { Action } from '../actions.js';
import { type CheckResult, type Provenance, UNNAMED_PART } from '../provenance.js';

export type Provenance2 = Omit<Provenance, 'findings'> & { casts?: CheckResult[] };
export type Provenance1 = Omit<Provenance2, 'commit' | 'checked'>;

/** A value of `checked` that is the digest of no checks, so that the next backfill runs them. */
export const UNCHECKED = 'unchecked';

/** The second release also wrote tables that it marked as format 1, so each record is told by its own fields. */
export function isFormat1(provenance: Provenance1 | Provenance2): boolean {
  return !('checked' in provenance);
}

/** Gives stand-in names to parts of which only the number was kept. */
export function withStandInParts<Old extends Provenance1>({ partCount, ...provenance }: Old): Omit<Old, 'partCount'> {
  return partCount ? { ...provenance, parts: provenance.parts ?? Array(partCount).fill(UNNAMED_PART) } : provenance;
}

/** In a table that is loaded from a source, an empty file of no chunk stood for a partition that nothing fed. */
export function toFormat2(provenance: Provenance1, isEmptyInLoadedTable: boolean): Provenance2 {
  const isVacant = isEmptyInLoadedTable && provenance.chunk === '' && !provenance.source;
  return { ...withStandInParts(provenance), commit: 0, checked: UNCHECKED, vacant: isVacant || undefined };
}

/** Every commit of format 1 has a generation, so one without it was cut short. */
export function isCutShortInFormat1(actions: readonly Action[]): boolean {
  return actions.some(({ commitInfo }) => commitInfo?.engineInfo === 'Ingot') && !actions.some(({ txn }) => txn);
}
