import type { Run, Task } from '../common/run.js';
import { redact } from '../common/secrets.js';
import { classify } from '../engine/faults.js';
import { recordFailure } from '../plan/failures.js';
import { placesOf } from '../plan/places.js';
import type { Workspace } from '../plan/workspace.js';

/** An error's row values go to the lake. Only its message without them is for Temporal, alerts and logs. */
export async function keepingDetail<T>(workspace: Workspace, run: Run, task: Task, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const { message, detail } = classify(error);
    if (detail !== undefined) {
      const failure = { step: task.step, partition: task.partition, message: placesOf(workspace).conceal(message) };
      await recordFailure(workspace.lake, { ...failure, detail: redact(detail) }, run.id);
    }
    throw error;
  }
}
