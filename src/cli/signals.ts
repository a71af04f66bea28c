export const EXIT_INTERRUPTED = 130;

/** Resolves at the first Ctrl-C or SIGTERM, so that the command can wind down. A second one ends it at once. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    let requested = false;
    const onSignal = (): void => {
      if (requested) process.kill(process.pid, 'SIGKILL');
      requested = true;
      resolve();
    };
    process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
  });
}
