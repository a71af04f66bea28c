// Ends code that never yields. No timer fires while it runs, so a second thread notices that, and has V8's debugger
// terminate the call stack. The process and its other steps carry on.
import { Worker } from 'node:worker_threads';

const PULSE_MS = 100;
const CHECK_MS = 500;
const HOOKS = 'ingot.busyLoops';
/** Bounds the search for a place outside Node's own code. */
const STEPS_OUT = 50;
const STEP_MS = 20;

const WATCHDOG = `
  const { once } = require('node:events');
  const { Session } = require('node:inspector/promises');
  const { setTimeout: sleep } = require('node:timers/promises');
  const { pulse, core } = require('node:worker_threads').workerData;

  async function inspect(session, heldMs) {
    const call = async (hook) => {
      const expression = 'globalThis[Symbol.for("${HOOKS}")].' + hook;
      return (await session.post('Runtime.evaluate', { expression })).result.value === true;
    };
    if (!(await call('isOverdue(' + heldMs + ')'))) return;
    const urls = new Map();
    session.on('Debugger.scriptParsed', ({ params }) => urls.set(params.scriptId, params.url));
    await session.post('Debugger.enable');
    // Terminating Node's own code could leave a stream in the middle of a write, and in a promise hook, of which
    // Ingot has some, it is fatal.
    const pausesSafely = async (command) => {
      // A step out of the outermost frame never arrives anywhere.
      const insisting = setInterval(() => session.post('Debugger.pause').catch(() => {}), ${STEP_MS});
      const paused = Promise.all([once(session, 'Debugger.paused'), session.post(command)]);
      const [[{ params }]] = await paused.finally(() => clearInterval(insisting));
      const stack = params.callFrames.map(({ location }) => urls.get(location.scriptId) ?? '');
      // The trampoline is below any callback of I/O.
      const isInHook = params.callFrames.some(({ functionName }, at) => /^node:internal.(promise|async)_hooks/.test(stack[at]) && functionName !== 'callbackTrampoline');
      return !stack[0]?.startsWith('node:') && !stack[0]?.includes(core) && !isInHook;
    };
    // After a pause the code runs on a little before it is terminated, and after a step it does not.
    let isSafe = (await pausesSafely('Debugger.pause')) && (await pausesSafely('Debugger.stepOver'));
    for (let step = 0; !isSafe && step < ${STEPS_OUT}; step++) {
      isSafe = (await pausesSafely('Debugger.stepOut')) && (await pausesSafely('Debugger.stepOver'));
    }
    await session.post('Debugger.resume', { terminateOnResume: isSafe && (await call('unwindIfOverdue()')) });
  }

  // A session does not keep its thread alive.
  setInterval(() => {}, 2 ** 30);
  (async () => {
    for (;;) {
      const before = Atomics.load(pulse, 0);
      await sleep(${CHECK_MS});
      if (Atomics.load(pulse, 0) !== before) continue;
      const session = new Session();
      session.connectToMainThread();
      await inspect(session, ${CHECK_MS}).catch(() => {});
      session.disconnect();
    }
  })();`;

/** Has Node forget the asynchronous context of the running code, as after an uncaught exception. It aborts otherwise. */
function unwind(): void {
  process.setUncaughtExceptionCaptureCallback(() => {});
  (process as unknown as { _fatalException(error: Error): void })._fatalException(new Error('Terminated.'));
  process.setUncaughtExceptionCaptureCallback(null);
}

/**
 * Call it once. While the thread is held, `isOverdue` is called from inside the code that holds it, with the time since
 * the last call. If it returns true, that code is terminated: no `catch` or `finally` runs, and its promises never settle.
 */
export function watchForBusyLoops(isOverdue: (heldMs: number) => boolean): void {
  function unwindIfOverdue(): boolean {
    // The thread may have moved on to other code since the last question.
    if (!isOverdue(0)) return false;
    unwind();
    return true;
  }
  Reflect.set(globalThis, Symbol.for(HOOKS), { isOverdue, unwindIfOverdue });
  const pulse = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  setInterval(() => Atomics.add(pulse, 0, 1), PULSE_MS).unref();
  new Worker(WATCHDOG, {
    eval: true,
    execArgv: [],
    workerData: { pulse, core: new URL('..', import.meta.url).pathname },
  }).unref();
}
