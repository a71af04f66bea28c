export { backfill, promote, scheduledRun, unknownWorkflow as default } from './backfill.js';
