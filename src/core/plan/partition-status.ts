import type { CheckResult } from '../lake/provenance.js';

/** One partition, as `ingot status` and the web page show it. */
export interface PartitionStatus {
  partition: string;
  state: 'fresh' | 'archived' | 'stale' | 'missing' | 'failed';
  causes: string[];
  /** The first few of the source's files, or else of its chunks, that are new, changed or gone. */
  changed?: string;
  /** Why the last attempt failed. */
  error: string | undefined;
  /** Why the next backfill will run its checks again, if it will. */
  unchecked?: string | undefined;
  rows: number;
  bytes: number;
  builtAt: string | undefined;
  checks: CheckResult[];
}

/** Why a partition is stale, with the files that have changed. */
export function describeCauses({ causes, changed }: Pick<PartitionStatus, 'causes' | 'changed'>): string {
  return causes.map((cause) => (cause === 'source changed' && changed ? `${cause} (${changed})` : cause)).join(', ');
}
