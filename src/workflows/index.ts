export { backfill, scheduledRun } from './backfill.js';
export { buildBatch } from './batch.js';
