import type { Finding } from '../common/diagnostics.js';
import { stepVariable } from '../common/running-step.js';
import type { ColumnType } from './columns.js';

/** Where `toBatches` and `db.load` report a value that they round. */
export const lossReporter = stepVariable<(finding: Finding) => void>();

export function lossyCast(column: string, type: ColumnType, count: number, sample: string[]): Finding {
  return {
    code: 'lossyCasts',
    message: `the cast of ${column} to ${type} changes values`,
    count,
    sample,
    remedy: 'round or cast it yourself, or declare another type',
  };
}
