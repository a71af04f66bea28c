// Works out what takes one table back to before a run. It needs only the log, so after a crash it finds what is left.
import type { Metadata } from '../lake/actions.js';
import type { Snapshot } from '../lake/log.js';
import { lastBuild } from '../lake/provenance.js';
import type { RunCommits } from '../lake/run-commits.js';
import { shapeOf, withShapeOf } from '../lake/schema.js';
import { withOrigins } from '../plan/lake-view.js';

export interface Reversal {
  /** For each partition that must change, by its name, the table as it was when it had the right files. */
  partitions: Map<string, Snapshot>;
  /** Set if the run changed the table's columns or partitions. */
  metadata: Metadata | undefined;
  /** What has been changed since, which an undo would lose: partitions' names, or words for the table's shape. */
  conflicts: string[];
}

/** Tells which builds made a partition's rows. A check, a swap or an undo changes tags and paths, but not this. */
function buildsOf(snapshot: Snapshot, name: string): string {
  return withOrigins(snapshot.partitions.get(name))
    .map(({ path, rows, provenance }) =>
      provenance ? JSON.stringify([provenance.chunk, provenance.run, provenance.builtAt, rows]) : path,
    )
    .sort()
    .join();
}

export function hasSameBuilds(name: string, a: Snapshot, b: Snapshot): boolean {
  return buildsOf(a, name) === buildsOf(b, name);
}

function commitNumberOf(snapshot: Snapshot, name: string): number | undefined {
  return lastBuild(withOrigins(snapshot.partitions.get(name)))?.commit;
}

type Span = Pick<RunCommits, 'before' | 'after'>;

/** Where another run has built a partition between two commits of this one, the undo goes back to that build. */
function spansOf(commits: readonly RunCommits[]): Map<string, Span> {
  const spans = new Map<string, Span>();
  for (const { before, after, partitions } of commits) {
    for (const name of partitions) {
      const earlier = spans.get(name);
      spans.set(name, {
        before: earlier && hasSameBuilds(name, earlier.after, before) ? earlier.before : before,
        after,
      });
    }
  }
  return spans;
}

export function planReversal(commits: readonly RunCommits[], current: Snapshot): Reversal {
  const reversal: Reversal = { partitions: new Map(), metadata: undefined, conflicts: [] };
  const spans = spansOf(commits);
  for (const [name, { before, after }] of spans) {
    const isAsLeft = hasSameBuilds(name, after, current);
    if (hasSameBuilds(name, before, after)) {
      // The run only checked it. With the old record, the old checks need not run again.
      const [was, left, is] = [before, after, current].map((snapshot) => commitNumberOf(snapshot, name));
      if (isAsLeft && is === left && is !== was) reversal.partitions.set(name, before);
    } else if (isAsLeft) reversal.partitions.set(name, before);
    else if (!hasSameBuilds(name, before, current)) reversal.conflicts.push(name);
  }
  const { before, after } =
    commits.findLast(
      (span) => span.before.metadata && shapeOf(span.before.metadata) !== shapeOf(span.after.metadata),
    ) ?? {};
  const shape = shapeOf(current.metadata);
  if (!before?.metadata || !current.metadata || shape === shapeOf(before.metadata)) return reversal;
  // Whatever has been built since has the run's columns, which are about to go.
  const others = [...new Set([...before.partitions.keys(), ...current.partitions.keys()])].filter(
    (name) => !reversal.partitions.has(name) && !hasSameBuilds(name, before, current),
  );
  const conflicts = shape === shapeOf(after?.metadata) ? others : ['(its columns or partitions)'];
  return {
    ...reversal,
    metadata: withShapeOf(before.metadata, current.metadata),
    conflicts: [...new Set([...reversal.conflicts, ...conflicts])],
  };
}
