// Finds the work that a transform has started and not waited for, such as the callbacks of `forEach(async ...)`.
// That work may still be about to write rows, so the step cannot end without knowing.
import { createHook } from 'node:async_hooks';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { promiseHooks } from 'node:v8';
import { type CallStack, callStack } from '../common/call-stack.js';
import { stepVariable } from '../common/running-step.js';
import { framesOf, isProjectFile } from '../compile/frames.js';

/** How long to wait for the project's own `await`, `then` or file operation, and for anything else that may call its code. */
const OWN_WAIT_MS = 5000;
const OTHER_WAIT_MS = 1000;
const POLL_MS = 10;
/** A stack takes some 5 µs, so a loop with millions of awaits gets only some. */
const STACKS = { atFirst: 5000, perMs: 20, frames: 5 };
const FILE_OPERATIONS = ['FSREQCALLBACK', 'FSREQPROMISE'];
/** Each keeps the process alive until it ends, and may call the project's code until then. */
const HANDLES = ['PROCESSWRAP', 'TCPWRAP'];
const HANDLE_FRAMES = 20;
const READ_HOOKS = /compile[/\\]reads[/\\]hooks/;
/** A timer's callback that has none of this, such as a time-out's, cannot add rows or files. */
const MAY_WRITE =
  /(?<!std(?:out|err)\.)\bwrite|\bdb\.|(?<![.\w$]|new |function )(?!(?:async|function|if|for|while|catch|res|resolve|rej|reject|r|done|progress|clear\w+)\b)[a-z]\w*\s*\(/;
/** This file and `callStack`'s. */
const HOOK_FILES = framesOf(callStack(1)).map(({ path }) => path);

interface Timer {
  _destroyed?: boolean;
  _idleTimeout?: number;
  _repeat?: number | null;
  _onTimeout?: unknown;
  hasRef?(): boolean;
}

const current = stepVariable<Leftovers>();

/** The line that made a promise. Node's own functions, such as `then`, are passed over, but not its modules. */
function callerOf(stack: CallStack): CallStack {
  const lines = (stack.stack ?? '').split('\n').slice(1);
  const isHook = (line: string): boolean =>
    /node:internal\/promise_hooks|\(<anonymous>\)$/.test(line) ||
    HOOK_FILES.includes(framesOf({ stack: line })[0]?.path ?? '');
  return { stack: lines.find((line) => !isHook(line)) ?? '' };
}

/** A `catch` does not count, because it is how code ignores a promise that may never settle. */
const isOwn = (stack: CallStack): boolean =>
  !stack.stack?.includes('.catch (<anonymous>)') && framesOf(callerOf(stack)).some(({ path }) => isProjectFile(path));
/** A file operation has no `hasRef`, and a closed handle's gives nothing. */
const isAlive = (timer: Timer): boolean => !timer._destroyed && (!timer.hasRef || timer.hasRef() === true);

/** The stack, if the project's own code has called Node. A package may keep a pool of connections open. */
function ownCall(): CallStack | undefined {
  const stack = callStack(HANDLE_FRAMES);
  const caller = framesOf(stack).find(({ path }) => !HOOK_FILES.includes(path) && !READ_HOOKS.test(path));
  return caller && isProjectFile(caller.path) ? stack : undefined;
}

const isRace = ({ stack = '' }: CallStack): boolean => /\.(race|any) \(<anonymous>\)/.test(stack);

export class Leftovers {
  static readonly #watched = new Set<Leftovers>();
  static #stopHooks = (): void => {};

  /** The promises that stand for an `await` or a `then` which has not run yet. */
  readonly #continuations = new Map<Promise<unknown>, CallStack | undefined>();
  /** Short timers and file operations that have not called back yet, by their ids. */
  readonly #callbacks = new Map<number, Timer>();
  /** The longer timers, the processes and the connections that the project's own code has started. */
  readonly #handles = new Map<Timer, CallStack>();
  readonly #startedAt = performance.now();
  #stacksTaken = 0;

  static #watching(): Leftovers | undefined {
    const leftovers = current.get();
    return leftovers && Leftovers.#watched.has(leftovers) ? leftovers : undefined;
  }

  static #startHooks(): () => void {
    const stopPromises = promiseHooks.createHook({
      init(promise, parent) {
        const own = parent !== undefined && Leftovers.#watching();
        if (!own) return;
        const canAfford = own.#stacksTaken < STACKS.atFirst + (performance.now() - own.#startedAt) * STACKS.perMs;
        if (canAfford) own.#stacksTaken++;
        own.#continuations.set(promise, canAfford ? callStack(STACKS.frames) : undefined);
      },
      settled(promise) {
        for (const own of Leftovers.#watched) own.#continuations.delete(promise);
      },
    });
    const callbacks = createHook({
      init(id, type, _, resource: Timer) {
        const isShortTimer = type === 'Timeout' && !resource._repeat && Number(resource._idleTimeout) <= OTHER_WAIT_MS;
        const own = (isShortTimer || FILE_OPERATIONS.includes(type)) && Leftovers.#watching();
        if (own) own.#callbacks.set(id, resource);
        const starter = !own && (type === 'Timeout' || HANDLES.includes(type)) && Leftovers.#watching();
        const stack = starter && (type !== 'Timeout' || MAY_WRITE.test(String(resource._onTimeout))) && ownCall();
        if (stack) starter.#handles.set(resource, stack);
      },
      after(id) {
        for (const own of Leftovers.#watched) own.#callbacks.delete(id);
      },
    }).enable();
    return () => {
      stopPromises();
      callbacks.disable();
    };
  }

  /** The hooks slow down every promise of the process, so they are on only while a transform runs. */
  static async use<T>(use: (leftovers: Leftovers) => Promise<T>): Promise<T> {
    const leftovers = new Leftovers();
    if (Leftovers.#watched.add(leftovers).size === 1) Leftovers.#stopHooks = Leftovers.#startHooks();
    try {
      return await use(leftovers);
    } finally {
      Leftovers.#watched.delete(leftovers);
      if (Leftovers.#watched.size === 0) Leftovers.#stopHooks();
    }
  }

  watch<T>(work: () => T): T {
    return current.during(this, work);
  }

  /** How long the work that is still running is worth waiting for, and the place of any that must end by then. */
  #pending(): { waitMs: number; mustEnd?: CallStack | undefined } {
    for (const [handle, stack] of this.#handles) if (isAlive(handle)) return { waitMs: OWN_WAIT_MS, mustEnd: stack };
    const stacks = [...this.#continuations.values()];
    const own = stacks.filter((stack): stack is CallStack => stack !== undefined && isOwn(stack));
    const waiting = own.find((stack) => !isRace(stack));
    const callbacks = [...this.#callbacks.values()].filter(isAlive);
    // The loser of a race, such as a time-out, may be left waiting on purpose.
    if (waiting) return { waitMs: OWN_WAIT_MS, mustEnd: own.some(isRace) ? undefined : callerOf(waiting) };
    const isUsingFile = callbacks.some((callback) => !callback.hasRef);
    if (isUsingFile) return { waitMs: OWN_WAIT_MS, mustEnd: {} };
    return { waitMs: callbacks.length > 0 || stacks.includes(undefined) ? OTHER_WAIT_MS + POLL_MS : 0 };
  }

  /** Waits for the work to end. Returns the place of any that must end and has not. */
  async drain(signal: AbortSignal): Promise<CallStack | undefined> {
    const since = performance.now();
    // Node reports an unhandled rejection only once the promises that are ready have run.
    await setImmediate();
    for (;;) {
      const { waitMs, mustEnd } = this.#pending();
      if (performance.now() - since >= waitMs) return mustEnd;
      await sleep(POLL_MS, undefined, { signal });
    }
  }
}
