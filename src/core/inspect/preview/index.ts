// Runs one step on the lake's data, with all that it writes kept in a scratch folder.
import { join } from 'node:path';
import type { Rehearsal } from '../../build/build.js';
import type { Run } from '../../common/run.js';
import type { Step } from '../../define/model.js';
import { Lake } from '../../lake/lake.js';
import { type Workspace, workspaceOfRun, workspaceOn } from '../../plan/workspace.js';
import { rehearse } from '../rehearse.js';
import { Overlay } from './overlay.js';
import { type PreviewSurvey, surveyPreview } from './survey.js';

export class Preview {
  private constructor(
    readonly workspace: Workspace,
    /** The same, with a lake that takes writes and forgets them. */
    readonly sandbox: Workspace,
    readonly step: Step,
    readonly run: Run,
    readonly survey: PreviewSurvey,
    readonly signal: AbortSignal,
  ) {}

  static use<T>(
    workspace: Workspace,
    step: Step,
    run: Run,
    signal: AbortSignal,
    use: (preview: Preview) => Promise<T>,
  ): Promise<T> {
    const { engine, lake } = workspace;
    return engine.withFolder(async (folder) => {
      const overlaid = new Lake(new Overlay(lake.trunk.store, join(folder, 'lake')), engine, undefined, {
        renames: lake.renames,
      });
      const sandbox = workspaceOfRun(workspaceOn(workspace, overlaid), lake);
      const survey = await surveyPreview(sandbox, step, run, signal);
      return use(new Preview(workspace, sandbox, step, run, survey, signal));
    });
  }

  /** Builds and checks a partition, and lends the result. Call it for the oldest first. */
  partition(partition: string, use: (rehearsal: Rehearsal) => Promise<void>): Promise<void> {
    const { sandbox, run, step, signal } = this;
    return rehearse({ workspace: sandbox, run, step, partition, signal }, use);
  }
}
