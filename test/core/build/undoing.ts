import { randomUUID } from 'node:crypto';
import { undoCommits } from '../../../src/core/build/undo.js';

/** What a backfill or a promotion is given, so that it can be undone. */
export const newRun = (more = {}) => ({ id: randomUUID(), startedAt: Date.now(), ...more });

export const undoIn = (workspace, run) => undoCommits(workspace, { ...run, built: new Set() });
export const undo = (lake, assets, run) => lake.open(assets, (workspace) => undoIn(workspace, run));
