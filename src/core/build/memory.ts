import { DataError, messageOf } from '../common/errors.js';
import { formatBytes } from '../common/quantities.js';
import type { Step } from '../define/model.js';
import type { Engine } from '../engine/engine.js';
import { isOutOfMemory } from '../engine/memory.js';

export interface Demand {
  engine: Engine;
  step: Step;
  /** Of DuckDB's memory, from 0 to 1. */
  share: number;
  signal: AbortSignal;
}

/** Steps that have run out of memory beside others in this process, and so run alone from then on. */
const runsAlone = new WeakSet<Step>();

export class OutOfMemory extends DataError {}

function explain({ engine, step }: Demand, error: unknown): OutOfMemory {
  const [reason] = messageOf(error).split('\n');
  if (/max_temp_directory_size|offload/.test(messageOf(error))) {
    return new OutOfMemory(`DuckDB has no room to spill: give --scratch a larger disk, or raise --memory. (${reason})`);
  }
  const smaller = step.source
    ? 'make its chunks smaller'
    : step.chunkBy
      ? 'lower --chunk-rows'
      : 'give the asset a chunkBy';
  return new OutOfMemory(
    `It ran out of memory with all ${formatBytes(engine.memory)} of DuckDB's to itself: raise --memory, lower --threads, or ${smaller}. (${reason})`,
  );
}

/** Runs work within its share of memory. If it runs out beside other work, it gets one more try, alone. */
export async function withinMemory<T>(demand: Demand, work: () => Promise<T>): Promise<T> {
  const { engine, step, share, signal } = demand;
  let wasAlone = true;
  try {
    return await engine.gate.run(runsAlone.has(step) ? 1 : share, signal, (hadCompany) =>
      work().finally(() => {
        wasAlone = !hadCompany();
      }),
    );
  } catch (error) {
    if (!isOutOfMemory(error) || error instanceof OutOfMemory) throw error;
    if (wasAlone) throw explain(demand, error);
    runsAlone.add(step);
    return withinMemory(demand, work);
  }
}
