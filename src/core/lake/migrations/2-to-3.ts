// Format 2 let a partition commit with warnings that now need `allow`.
import type { Finding } from '../../common/diagnostics.js';
import type { CheckResult, Provenance } from '../provenance.js';
import { type Provenance2, UNCHECKED } from './1-to-2.js';

function toFinding({ name, failures, sample }: CheckResult): Finding {
  const [message = name, remedy] = name.split(/; (?=round or cast it)/);
  return { code: 'lossyCasts', message, count: failures, sample, remedy };
}

/** The next backfill checks each partition again, and so puts what it holds through the gate. */
export function toFormat3({ casts, ...provenance }: Provenance2): Provenance {
  return { ...provenance, findings: casts?.map(toFinding), checked: UNCHECKED };
}
