// Steps run side by side in one process. This tells which of them the current callback or `await` belongs to.
import { AsyncLocalStorage } from 'node:async_hooks';

/** One part of what is known about the running step, such as what its code has read. */
export interface StepVariable<T> {
  /** Nothing outside a step. */
  get(): T | undefined;
  /** Sets the value for `work` and for all that it starts, also after it has returned. */
  during<R>(value: T | undefined, work: () => R): R;
}

// One storage for all variables, because each storage slows down every promise of the process.
const storage = new AsyncLocalStorage<ReadonlyMap<unknown, unknown>>();

export function stepVariable<T>(): StepVariable<T> {
  const key = Symbol();
  return {
    get: () => storage.getStore()?.get(key) as T | undefined,
    during: (value, work) => storage.run(new Map(storage.getStore()).set(key, value), work),
  };
}
