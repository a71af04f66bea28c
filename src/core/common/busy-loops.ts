// Ends code that never yields. No timer fires while it runs, so a second thread notices that, and has V8's debugger
// terminate the call stack. The process and its other steps carry on.
import { Worker } from 'node:worker_threads';

const PULSE_MS = 100;
const CHECK_MS = 500;
const HOOKS = 'ingot.busyLoops';
/** Bounds the search for a place outside Node's own code. */
const STEPS_OUT = 50;

const WATCHDOG = `
  const { once } = require('node:events');
  const { Session } = require('node:inspector/promises');
  const { setTimeout: sleep } = require('node:timers/promises');
  const { workerData: pulse } = require('node:worker_threads');

  async function inspect(session, heldMs) {
    const call = async (hook) => {
      const expression = 'globalThis[Symbol.for("${HOOKS}")].' + hook;
      return (await session.post('Runtime.evaluate', { expression })).result.value === true;
    };
    if (!(await call('isOverdue(' + heldMs + ')'))) return;
    const nodeScripts = new Set();
    session.on('Debugger.scriptParsed', ({ params }) => params.url.startsWith('node:') && nodeScripts.add(params.scriptId));
    await session.post('Debugger.enable');
    const pausesInNode = async (command) => {
      const [[{ params }]] = await Promise.all([once(session, 'Debugger.paused'), session.post(command)]);
      return nodeScripts.has(params.callFrames[0].location.scriptId);
    };
    // Terminating Node's own code could leave a stream in the middle of a write.
    let isInNode = await pausesInNode('Debugger.pause');
    for (let step = 0; isInNode && step < ${STEPS_OUT}; step++) isInNode = await pausesInNode('Debugger.stepOut');
    await session.post('Debugger.resume', { terminateOnResume: await call('unwindIfOverdue()') });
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
  new Worker(WATCHDOG, { eval: true, execArgv: [], workerData: pulse }).unref();
}
