import { condition, patched, proxySinks, type Sinks } from '@temporalio/workflow';

/** Raise it with any change that older histories do not replay, and record test/histories again. */
export const WORKFLOW_VERSION = 'ingot-workflows-2';

export interface ReleaseSinks extends Sinks {
  release: { terminate(): void };
}

/**
 * Never returns in a history of another version. Workflow code cannot end one that it cannot replay, and Temporal
 * would retry its task for ever, so the worker is asked to terminate it.
 */
export async function stopIfOtherRelease(): Promise<void> {
  if (patched(WORKFLOW_VERSION)) return;
  proxySinks<ReleaseSinks>().release.terminate();
  await condition(() => false);
}
