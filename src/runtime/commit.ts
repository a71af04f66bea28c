import type { Asset } from '../graph/model.js';
import { valueOfKey } from '../graph/partitions.js';
import type { Provenance } from '../graph/provenance.js';
import { type NewFile, writeAdd } from '../lake/add.js';
import type { Lake } from '../lake/lake.js';
import { type Add, generationOf, type Snapshot } from '../lake/log.js';
import { newFilePath } from '../lake/table.js';
import { isDiskFull } from './faults.js';
import { tableSchema, withProvenance } from './workspace.js';

/** A new file of an output: on this worker's disk, or staged in the lake by a chunk's activity. */
export interface Incoming {
  file: NewFile;
  staged: boolean;
  provenance: Provenance;
}

export interface Replacement {
  asset: Asset;
  partition: string;
  base: Snapshot;
  incoming: readonly Incoming[];
  /** The chunks whose files stay. */
  keep: ReadonlySet<string>;
}

/**
 * Replaces one output's partition: files, then the log, then the clean-up. Says whether it did; it does not if
 * another writer has committed the partition since `base`.
 */
export async function commitOutput(lake: Lake, replacement: Replacement, signal?: AbortSignal): Promise<boolean> {
  const { asset, base, incoming, keep } = replacement;
  const table = lake.table(asset.key);
  const target = {
    schema: tableSchema(asset),
    partition: valueOfKey(asset.step.partitions, replacement.partition),
    base,
  };
  const remove = (base.partitions.get(target.partition) ?? [])
    .map(withProvenance)
    .filter(({ provenance }) => !provenance || !keep.has(provenance.chunk));
  const discard = async (files: readonly { path: string }[]): Promise<void> => {
    for (const { path } of files) await lake.store.delete(`${asset.key}/${path}`);
  };

  await table.claim(base);
  const add: Add[] = [];
  try {
    for (const { file, staged, provenance } of incoming) {
      const path = newFilePath(target);
      add.push(writeAdd({ ...file, path }, target.schema, target.partition, provenance));
      const destination = `${asset.key}/${path}`;
      await (staged ? lake.store.copy(file.path, destination) : lake.store.upload(file.path, destination, signal));
      signal?.throwIfAborted();
    }
  } catch (error) {
    await discard(add);
    throw error;
  }
  const committed = await table.commit({ ...target, add, remove }).catch(async (error: unknown) => {
    // After any other error the commit may still land, so the files are left for the run's clean-up to judge.
    if (!isDiskFull(error)) throw error;
    if (generationOf(await table.snapshot(), target.partition) === generationOf(base, target.partition))
      await discard(add);
    throw error;
  });
  if (!committed) await discard(add);
  else if (lake.retainMs === 0) await discard(remove);
  return committed;
}
