import { defineSearchAttributeKey, type SearchAttributePair } from '@temporalio/common';
import { condition, defineQuery, defineSignal } from '@temporalio/workflow';
import { ADVANCE_SIGNAL, type BatchProgress, type Progress, SEARCH_ATTRIBUTES } from './contract.js';

export const progressQuery = defineQuery<Progress>('progress');
/** A digest of the workers' code for each step, for a command to compare with its own. */
export const codeQuery = defineQuery<Record<string, string> | undefined>('code');
export const advanceSignal = defineSignal<[label: string, share: number]>(ADVANCE_SIGNAL);
export const pauseSignal = defineSignal('pause');
export const resumeSignal = defineSignal('resume');
/** From a child to its backfill, with the child's id. */
export const reportSignal = defineSignal<[string, BatchProgress]>('report');

export function searchAttribute(name: keyof typeof SEARCH_ATTRIBUTES, value: string): SearchAttributePair {
  return { key: defineSearchAttributeKey(SEARCH_ATTRIBUTES[name], 'KEYWORD'), value };
}

/** Runs at most `size` pieces of work at once, and starts none while `isPaused`. */
export function createPool(size: number, isPaused: () => boolean): <T>(work: () => Promise<T>) => Promise<T> {
  let running = 0;
  const hasRoom = (): boolean => running < size && !isPaused();
  return async (work) => {
    // Every waiter wakes at once, so each has to look again.
    while (!hasRoom()) await condition(hasRoom);
    running++;
    try {
      return await work();
    } finally {
      running--;
    }
  };
}

/** Like `Promise.all`, but after a failure it waits for the rest, so that nothing is left running. */
export async function allEnded<T>(promises: readonly Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(promises);
  return Promise.all(promises);
}
