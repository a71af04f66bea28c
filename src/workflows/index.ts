export { backfill, promote, scheduledRun } from './backfill.js';
export { buildBatch } from './batch.js';
