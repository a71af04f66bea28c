import { DataError } from '../common/errors.js';

/** A table's log cannot be trusted. Nothing may be read, written or deleted on the basis of it. */
export class DamagedLog extends DataError {
  constructor(
    url: string,
    finding: string,
    remedy = "Restore its _delta_log folder from a copy. If its sources still exist, you can instead move the table's folder away and backfill it.",
  ) {
    super(`${url} cannot be used, because ${finding}. Ingot has left it as it is. ${remedy}`);
  }
}
