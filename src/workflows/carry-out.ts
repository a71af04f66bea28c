// Runs the conductor in a workflow: with its signals and query, what the Web UI shows, and continue-as-new.
import { defineSearchAttributeKey } from '@temporalio/common';
import {
  CancellationScope,
  CancelledFailure,
  condition,
  continueAsNew,
  defineQuery,
  defineSignal,
  isCancellation,
  setCurrentDetails,
  setHandler,
  upsertSearchAttributes,
  workflowInfo,
} from '@temporalio/workflow';
import { describeFailure, hasFailed, type Summary } from '../core/common/run.js';
import { activities } from './activities.js';
import { Conductor, type RunState } from './conductor.js';
import { ADVANCE_SIGNAL, FAILURE_TYPES, type Progress, SEARCH_ATTRIBUTES } from './contract.js';
import { renderDetails } from './details.js';
import { applicationFailureIn, finalFailure } from './failures.js';

const HISTORY_LIMIT = 2000;

/** All that continue-as-new hands on, as a second argument that no person types. */
export interface Carried extends RunState {
  version: string;
  isPaused: boolean;
  /** Whether the cluster has the search attributes, once the first page has said. */
  searchable: boolean;
}

/** Sets those that have changed, since each call adds an event to the history. */
function setSearchAttributes(values: Record<keyof typeof SEARCH_ATTRIBUTES, string | undefined>): void {
  const changed = Object.entries(SEARCH_ATTRIBUTES).flatMap(([field, name]) => {
    const [key, value] = [defineSearchAttributeKey(name, 'KEYWORD'), values[field as keyof typeof values]];
    return value === undefined || value === workflowInfo().typedSearchAttributes.get(key) ? [] : { key, value };
  });
  if (changed.length > 0) upsertSearchAttributes(changed);
}

function createConductor(carried: Carried): Conductor {
  const conductor: Conductor = new Conductor(carried, {
    activities: {
      ...activities,
      async planPage(...request) {
        const page = await activities.planPage(...request);
        carried.searchable = page.searchable === true;
        return page;
      },
    },
    unpaused: () => (carried.isPaused ? condition(() => !carried.isPaused) : Promise.resolve()),
    onProgress() {
      const { dispatcher } = conductor;
      const progress = conductor.progress(carried.isPaused);
      setCurrentDetails(renderDetails(carried.tally, progress));
      if (!carried.searchable) return;
      setSearchAttributes({
        pipeline: dispatcher?.page.tasks[0]?.task.step.split('/')[0],
        month: dispatcher?.running[0]?.month,
        state: progress.state === 'finishing' ? 'running' : progress.state,
      });
    },
  });
  const setPaused = (isPaused: boolean): void => {
    carried.isPaused = isPaused;
    // A pause may be long, so what follows it is planned again.
    if (isPaused) conductor.dispatcher?.cutShort();
    conductor.host.onProgress();
  };
  setHandler(defineQuery<Progress>('progress'), () => conductor.progress(carried.isPaused));
  setHandler(defineSignal('pause'), () => setPaused(true));
  setHandler(defineSignal('resume'), () => setPaused(false));
  setHandler(defineSignal<[label: string, share: number]>(ADVANCE_SIGNAL), (label, share) => {
    conductor.dispatcher?.advance(label, share);
    conductor.host.onProgress();
  });
  conductor.host.onProgress();
  return conductor;
}

/** The run's result, or nothing when the history is long enough to start a new one. */
async function conductSomePages(conductor: Conductor): Promise<Summary | undefined> {
  try {
    do {
      const summary = await conductor.nextPage();
      if (summary) return summary;
      // Activities can finish in spite of a cancel, and a new history would forget it.
      if (CancellationScope.current().consideredCancelled) throw new CancelledFailure('Workflow cancelled');
    } while (workflowInfo().historyLength < HISTORY_LIMIT && !workflowInfo().continueAsNewSuggested);
    return undefined;
  } catch (error) {
    conductor.enter(isCancellation(error) ? 'cancelled' : 'failed');
    // Unwrapped, so that the Web UI shows the reason and not "Activity task failed".
    throw isCancellation(error) ? error : (applicationFailureIn(error) ?? error);
  }
}

export async function carryOut(input: unknown, carried: Carried): Promise<Summary> {
  const summary = await conductSomePages(createConductor(carried));
  if (!summary) return continueAsNew(input, carried);
  if (hasFailed(summary)) throw finalFailure(describeFailure(summary), FAILURE_TYPES.steps, summary);
  return summary;
}
