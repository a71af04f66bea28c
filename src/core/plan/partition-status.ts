import type { CheckResult } from '../lake/provenance.js';

/** One partition, as `ingot status` and the web page show it. */
export interface PartitionStatus {
  partition: string;
  state: 'fresh' | 'archived' | 'stale' | 'missing' | 'failed';
  causes: string[];
  /** Why the last attempt failed. */
  error: string | undefined;
  /** Why the next backfill will run its checks again, if it will. */
  unchecked?: string | undefined;
  rows: number;
  bytes: number;
  builtAt: string | undefined;
  checks: CheckResult[];
}
