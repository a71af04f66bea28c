import { randomUUID } from 'node:crypto';
import type { Add } from '../lake/actions.js';
import { withProvenanceTag } from '../lake/add.js';
import { INHERITED } from '../lake/log.js';
import type { DataFile } from '../lake/provenance.js';
import { inheritPlace } from '../lake/versions.js';
import { type PartitionFiles, writeReceipt } from '../plan/lake-view.js';
import { forLog } from './commit.js';

function withoutInheritedTag(add: Add): Add {
  const { [INHERITED]: _, ...tags } = add.tags ?? {};
  return { ...add, tags };
}

/**
 * What commits a partition whose files are live already, or are copied to the paths that `copies` gives. The copies
 * keep their versions, so nothing that has read them becomes stale.
 */
export function withCopies(
  { stored, files: recorded }: PartitionFiles,
  copies: ReadonlyMap<string, string>,
): { add: Add[]; receipt: string } {
  const group = randomUUID();
  const copied = (file: DataFile): DataFile => {
    const { provenance } = file;
    const path = copies.get(file.path);
    if (!path || !provenance) return file;
    const chunk = recorded.filter((other) => other.provenance?.chunk === provenance.chunk);
    const sameRows = inheritPlace(chunk, recorded, `${group} ${provenance.chunk}`);
    return { ...file, path, provenance: { ...provenance, sameRows } };
  };
  const add = stored.flatMap((file): Add | [] => {
    const { path, provenance } = copied(file);
    if (!provenance) return copies.has(file.path) ? { ...file.add, dataChange: true } : [];
    const tagged = withProvenanceTag(withoutInheritedTag(file.add), forLog(provenance));
    return path === file.path ? tagged : { ...tagged, path: path.replaceAll('%', '%25'), dataChange: true };
  });
  return { add, receipt: writeReceipt(stored.map(copied), recorded.map(copied)) };
}
