import { Worker } from 'node:worker_threads';

export const EXIT_INTERRUPTED = 130;

/**
 * A handler on the main thread never runs while a transform is in a busy loop. So a second thread takes the first
 * Ctrl-C through `breakOnSigint`, after which Node gives the signal its default effect: the next one ends the process.
 */
const WAIT_FOR_CTRL_C = `
  try {
    const sleep = 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)';
    require('node:vm').runInThisContext(sleep, { breakOnSigint: true });
  } catch {
    require('node:worker_threads').parentPort.postMessage('SIGINT');
  }`;

let stopping: Promise<void> | undefined;

/** Resolves at the first Ctrl-C or SIGTERM, so that the command can wind down. A second one ends it at once. */
export function stopRequested(): Promise<void> {
  stopping ??= new Promise((resolve) => {
    let requested = false;
    const onSignal = (): void => {
      if (requested) process.kill(process.pid, 'SIGKILL');
      requested = true;
      resolve();
    };
    process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
    new Worker(WAIT_FOR_CTRL_C, { eval: true, execArgv: [] })
      .on('message', (signal) => process.emit(signal, signal))
      .unref();
  });
  return stopping;
}
