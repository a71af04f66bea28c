// Runs a transform so that its mistakes fail its own step: a call that it does not await, `process.exit`, an uncaught
// exception or an unhandled rejection. Left alone, each would commit too few rows or end the whole process.
import { syncBuiltinESMExports } from 'node:module';
import { type CallStack, callStack } from '../common/call-stack.js';
import { codeOf, DataError } from '../common/errors.js';
import { stepVariable } from '../common/running-step.js';
import { abandonAtTimeLimit } from '../common/time-limit.js';
import { classify } from '../engine/faults.js';
import { Leftovers } from './leftovers.js';

const CALL_FRAMES = 12;
const SYSTEM_CODE = /^(E(?!RR_)[A-Z_]+|UND_ERR_\w+)$/;

const current = stepVariable<Guard>();

/** An error that points at an earlier place in the author's code. */
function errorAt({ stack }: CallStack, message: string): Error {
  return Object.assign(new DataError(message), { stack });
}

/** An error that nothing caught is a fault of the code, which no retry mends, unless it is the system's, such as ECONNRESET. */
function asCodeFault(error: unknown): unknown {
  const { permanent, message, detail } = classify(error);
  const causes = [error, error instanceof Error && error.cause];
  if (permanent || causes.some((cause) => SYSTEM_CODE.test(String(codeOf(cause))))) return error;
  return Object.assign(new DataError(message), { detail }, error instanceof Error && { stack: error.stack });
}

/** A promise that knows whether anything waits for it. `await` calls the `then` of a subclass. */
class Call<T> extends Promise<T> {
  static override readonly [Symbol.species] = Promise;
  isAwaited = false;

  // biome-ignore lint/suspicious/noThenProperty: it is a promise.
  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isAwaited = true;
    return super.then(onValue, onError);
  }
}

let areHandlersInstalled = false;

/** For the rest of the process, because what a step has started may fail long after the step has ended. */
function installHandlers(): void {
  if (areHandlersInstalled) return;
  areHandlersInstalled = true;
  const events: NodeJS.EventEmitter = process;
  for (const event of ['uncaughtException', 'unhandledRejection']) {
    events.on(event, function handle(error: unknown) {
      const guard = current.get();
      if (guard) guard.fail(asCodeFault(error));
      else if (events.listenerCount(event) === 1) {
        // No step's, so it ends the process as it would without this handler.
        events.off(event, handle);
        process.nextTick(() => {
          throw error;
        });
      }
    });
  }
  const { exit } = process;
  process.exit = (code) => {
    const guard = current.get();
    if (!guard) return exit(code);
    const error = new DataError(`The transform called process.exit(${code ?? ''}): return or throw instead.`);
    guard.fail(error);
    throw error;
  };
  syncBuiltinESMExports();
}

export class Guard {
  readonly #failure = new AbortController();
  /** For each call that is running or that nothing has awaited, the error to give if the transform returns now. */
  readonly #open = new Map<Call<unknown>, { isRunning: boolean; error(): Error }>();
  #state: 'running' | 'returned' | 'ended' = 'running';
  /** Aborts when the step is cancelled or has failed. */
  readonly signal: AbortSignal;

  constructor(
    readonly label: string,
    cancelled: AbortSignal,
  ) {
    this.signal = AbortSignal.any([cancelled, this.#failure.signal]);
  }

  fail(error: unknown): void {
    if (this.#state !== 'ended' || this.signal.aborted) {
      this.#failure.abort(error);
      return;
    }
    const advice = 'Its rows may be incomplete: correct it, and build it again.';
    console.error(`${this.label} failed after its step had ended. ${advice} ${classify(error).message}`);
    process.exitCode = 1;
  }

  /** The same function, for a transform that must await each call. One that is too late never settles, so that no more code follows it. */
  awaited<Args extends unknown[], T>(name: string, work: (...args: Args) => Promise<T>): (...args: Args) => Promise<T> {
    return (...args) => {
      const calledAt = callStack(CALL_FRAMES);
      if (this.#state !== 'running') {
        const remedy = 'Await it, and use for...of or Promise.all in place of forEach(async ...).';
        this.fail(errorAt(calledAt, `${name}() was called after the transform had returned. ${remedy}`));
        return new Promise(() => {});
      }
      const open = {
        isRunning: true,
        error: () => errorAt(calledAt, `The transform returned without waiting for ${name}(): put await before it.`),
      };
      const call = new Call<T>((resolve, reject) => {
        const settle = (deliver: () => void): void => {
          open.isRunning = false;
          if (call.isAwaited) this.#open.delete(call);
          if (this.#state === 'running') deliver();
        };
        work(...args).then(
          (value) => settle(() => resolve(value)),
          (error) => settle(() => reject(error)),
        );
      });
      this.#open.set(call, open);
      return call;
    };
  }

  async #runToEnd(leftovers: Leftovers, transform: () => Promise<void>): Promise<void> {
    await current.during(this, () => leftovers.watch(transform));
    this.#state = 'returned';
    for (const [call, { isRunning, error }] of this.#open) if (isRunning || !call.isAwaited) throw error();
    const waitingAt = await leftovers.drain(this.signal);
    if (waitingAt)
      throw errorAt(
        waitingAt,
        'The transform returned while some of its code was still waiting: await it. Clear or unref a timer, a process or a connection that adds no rows.',
      );
  }

  async run(transform: () => Promise<void>): Promise<void> {
    installHandlers();
    const { signal } = this.#failure;
    const failed = new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
    try {
      await Leftovers.use((leftovers) =>
        Promise.race([failed, abandonAtTimeLimit(() => this.#runToEnd(leftovers, transform))]),
      );
    } catch (error) {
      this.#failure.abort(error);
      throw error;
    } finally {
      this.#state = 'ended';
    }
  }
}
